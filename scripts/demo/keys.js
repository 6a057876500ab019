import { createHash, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { startIdentityProvider } from '../../test/support/nomad-identity.js';
import { startOpenBao } from '../../test/support/openbao.js';
import { DEMO, deployCi, heading } from './shell.js';

const WORKERS = 'concourse-worker-default';

const fingerprint = (publicKey) =>
  `SHA256:${createHash('sha256').update(publicKey.split(' ')[1], 'base64').digest('base64').replace(/=+$/, '')}`;

async function show(bao, nomad) {
  const repository = join(DEMO, 'ci');
  const login = async (role, identity) =>
    (await bao.api('POST', 'auth/jwt-nomad/login', { role, jwt: nomad.identityOf(identity) })).auth.client_token;
  const read = (path, token) => bao.api('GET', `kv/data/concourse/${path}`, undefined, { token });

  heading('Write a repository');
  const answers = {
    'external-url': 'https://ci.example.com',
    image: 'registry.example.com/platform/deploy-ci:0.1.0',
    'vault-address': bao.address,
    'nomad-version': '1.10',
    repo: 'https://git.example.com/platform/ci.git',
  };
  await deployCi(['init', 'ci', ...Object.entries(answers).map(([flag, value]) => `--${flag}=${value}`)], DEMO);

  heading(`Make the secrets, policies and roles in the OpenBao at ${bao.address}`);
  await deployCi(['apply', '--only', 'vault'], repository, { ...bao.env, NOMAD_ADDR: nomad.address });

  heading('Three nodes log in, each with an identity signed as Nomad signs it, and make their keys');
  const nodes = [];
  for (const id of [randomUUID(), randomUUID(), randomUUID()]) {
    const token = await login(`${WORKERS}-key`, { job: WORKERS, task: 'create-key', node: id });
    await deployCi(['worker-key', '--pool', 'default', '--node-id', id], repository, {
      ...bao.env,
      VAULT_TOKEN: token,
    });
    nodes.push({ id, token });
  }

  heading("The keys that web would authorise, read with web's own identity");
  const web = await login('concourse-web', { job: 'concourse-web', task: 'web' });
  for (const id of (await bao.api('LIST', 'kv/metadata/concourse/workers/default', undefined, { token: web })).data
    .keys) {
    console.log(`${id}  ${fingerprint((await read(`workers/default/${id}`, web)).data.data.public_key)}`);
  }

  heading('Who may read what');
  const [first, second] = nodes;
  for (const [who, token, path, expected] of [
    ['node 1 reads its own private key', first.token, `worker-keys/default/${first.id}`, 200],
    ["node 1 reads node 2's private key", first.token, `worker-keys/default/${second.id}`, 403],
    ["node 1 reads web's secrets", first.token, 'web', 403],
    ["web reads node 1's private key", web, `worker-keys/default/${first.id}`, 403],
  ]) {
    const { status } = await read(path, token);
    console.log(`${who.padEnd(36)}${status === 200 ? 'allowed' : 'refused'} (${status})`);
    if (status !== expected) throw new Error(`expected ${expected}`);
  }
}

/** The Vault half of an install, which needs neither Nomad nor Docker. */
export async function demonstrateKeys() {
  const [bao, nomad] = await Promise.all([startOpenBao(), startIdentityProvider()]);
  try {
    await show(bao, nomad);
  } finally {
    nomad.stop();
    await bao.stop();
  }
}
