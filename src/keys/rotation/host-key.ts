import { gatewayHostKey } from '../../clients/tsa.js';
import { namesOf } from '../../generate/names.js';
import { readKeys, runningWeb } from '../../operate/keys.js';
import { DeployError, messageOf } from '../../support/errors.js';
import { isSameKey, newPrivateKey, publicKeyOf } from '../key-pair.js';
import { type Rotation, type RotationStep, type Run, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';
import { checkWorkers, replaceAllWorkers, workersAreReplaced } from './workers.js';

async function trustedKeys({ store }: Run): Promise<string[]> {
  return (await store.require('tsa', 'public_key')).public_key.split('\n').filter((line) => line.trim());
}

async function proveGateways(run: Run, publicKey: string): Promise<void> {
  for (const { ID, NodeName } of await runningWeb(run)) {
    const ports = (await run.nomad.allocation(ID)).AllocatedResources?.Shared?.Ports;
    const { HostIP = '', Value } = ports?.find(({ Label }) => Label === 'tsa') ?? {};
    const offered = await gatewayHostKey(`${HostIP.includes(':') ? `[${HostIP}]` : HostIP}:${Value}`).catch((error) =>
      run.progress(`warning: ${messageOf(error)}. The first worker to be replaced will prove the key instead.`),
    );
    if (offered && `ssh-rsa ${offered}` !== publicKey)
      throw unproven(`the gateway of ${namesOf(run.config).web} on ${NodeName} does not show the new host key`);
  }
}

export const rotateHostKey: Rotation = async (run) => {
  const make = () => pairFor(run, 'web', 'tsa_host_key', newPrivateKey);
  const publicHalf = async (which: 'before' | 'after') => String(publicKeyOf((await make())[which]));
  const external = (await readKeys(run)).filter(({ enrolled, state }) => enrolled && state === 'valid');
  const names = external.map(({ id }) => id).join(', ');
  const showKeys = `vault kv get -field=public_key ${run.store.nameOf('tsa')}`;

  async function trust(key: string, wanted: boolean) {
    const others = (await trustedKeys(run)).filter((line) => !isSameKey(line, key));
    await patchSecret(run, 'tsa', { public_key: [...others, ...(wanted ? [key] : [])].join('\n') });
  }
  async function awaitExternalWorkers() {
    if (external.length === 0 || run.externalWorkersReady) return;
    throw new DeployError('rotation-waiting', `these workers would lose web if they lack its new key: ${names}`, {
      hint: `Give them all lines of \`${showKeys}\`, restart them, and add --external-workers-ready.`,
    });
  }
  const replace = (name: string): RotationStep => ({
    name,
    perform: () => replaceAllWorkers(run),
    forget: ['allocations'],
  });

  return {
    notices: [
      `${workersAreReplaced(run)} That happens twice.`,
      WEB_RESTARTS,
      ...(names ? [`The rotation pauses for you to give the new key to these enrolled workers: ${names}.`] : []),
    ],
    check: () => checkWeb(run).then(() => checkWorkers(run)),
    steps: [
      { name: 'trust a new key beside the old', perform: async () => trust(await publicHalf('after'), true) },
      replace('replace the workers, so that they trust both keys'),
      { name: 'see that enrolled workers have the new key', perform: awaitExternalWorkers },
      ...withWebStopped(run, 'change the host key', async () =>
        patchSecret(run, 'web', { tsa_host_key: (await make()).after, tsa_host_key_pub: await publicHalf('after') }),
      ),
      { name: 'prove that web shows the new key', perform: async () => proveGateways(run, await publicHalf('after')) },
      { name: 'stop trusting the old key', perform: async () => trust(await publicHalf('before'), false) },
      replace('replace the workers, so that they refuse the old key'),
    ],
  };
};
