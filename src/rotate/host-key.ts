import { gatewayHostKey } from '../clients/tsa.js';
import type { Install } from '../install/install.js';
import { webAddresses } from '../install/web.js';
import { isSameKey, newPrivateKey, publicKeyOf } from '../keys/key-pair.js';
import { namesOf } from '../model/names.js';
import { DeployError, messageOf } from '../support/errors.js';
import { readKeys } from '../workers/keys.js';
import { type Rotation, type RotationStage, unproven } from './rotation.js';
import { pairFor, patchSecret } from './secrets.js';
import { checkWeb, WEB_RESTARTS, withWebStopped } from './web.js';
import { checkWorkers, replaceAllWorkers, workersAreReplaced } from './workers.js';

async function trustedKeys({ store }: Install): Promise<string[]> {
  return (await store.require('tsa', 'public_key')).public_key.split('\n').filter((line) => line.trim());
}

async function proveGateways(install: Install, publicKey: string): Promise<void> {
  for (const address of await webAddresses(install, 'tsa')) {
    const offered = await gatewayHostKey(address).catch((error) =>
      install.progress(`warning: ${messageOf(error)}. The first worker to be replaced will verify the key instead.`),
    );
    if (offered && `ssh-rsa ${offered}` !== publicKey)
      throw unproven(`the gateway of ${namesOf(install.config).web} at ${address} does not present the new host key`);
  }
}

export const rotateHostKey: Rotation = async (install, state, options) => {
  const make = () => pairFor(state, 'web', 'tsa_host_key', newPrivateKey);
  const publicHalf = async (which: 'before' | 'after') => String(publicKeyOf((await make())[which]));
  const external = (await readKeys(install)).filter(({ enrolled, state }) => enrolled && state === 'valid');
  const names = external.map(({ id }) => id).join(', ');
  const showKeys = `vault kv get -field=public_key ${install.store.nameOf('tsa')}`;

  async function trust(key: string, wanted: boolean) {
    const others = (await trustedKeys(install)).filter((line) => !isSameKey(line, key));
    await patchSecret(state, 'tsa', { public_key: [...others, ...(wanted ? [key] : [])].join('\n') });
  }
  async function awaitExternalWorkers() {
    if (external.length === 0 || options.externalWorkersReady) return;
    throw new DeployError(
      'rotation-waiting',
      `these enrolled workers need the new host key, or they will lose their connection to web: ${names}`,
      {
        hint: `Give each worker all lines of \`${showKeys}\`, and restart it. Then continue with --external-workers-ready.`,
      },
    );
  }
  const replace = (title: string): RotationStage => ({
    title,
    run: () => replaceAllWorkers(install, state, options),
    forget: ['allocations'],
  });

  return {
    notices: [
      `${workersAreReplaced(options)} This happens twice.`,
      WEB_RESTARTS,
      ...(names ? [`The rotation pauses for you to give the new key to these enrolled workers: ${names}.`] : []),
    ],
    check: () => checkWeb(install).then(() => checkWorkers(install)),
    stages: [
      { title: 'trust a new key beside the old', run: async () => trust(await publicHalf('after'), true) },
      replace('replace the workers, so that they trust both keys'),
      { title: 'see that enrolled workers have the new key', run: awaitExternalWorkers },
      ...withWebStopped(install, 'change the host key', async () =>
        patchSecret(state, 'web', { tsa_host_key: (await make()).after, tsa_host_key_pub: await publicHalf('after') }),
      ),
      { title: 'prove that web shows the new key', run: async () => proveGateways(install, await publicHalf('after')) },
      { title: 'stop trusting the old key', run: async () => trust(await publicHalf('before'), false) },
      replace('replace the workers, so that they refuse the old key'),
    ],
  };
};
