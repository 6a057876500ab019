import { expect, test } from 'vitest';
import { imagePlatforms } from '../../src/clients/registry.js';
import { IMAGE_CHECKS } from '../../src/doctor/task-image.js';
import { imageAddress } from '../../src/model/registry.js';
import { configWith } from '../support/config.js';
import { nodeWith } from '../support/nodes.js';
import { standIn } from '../support/stand-in.js';

// test/e2e/first-bootstrap.test.ts asks a real registry. These are the nodes and registries that it cannot have.

const FOR_X86 = [
  200,
  { manifests: [{ platform: { os: 'linux', architecture: 'amd64' } }, { platform: { os: 'unknown' } }] },
];
const RAN = { State: 'dead', StartedAt: 'then', Events: [{ Type: 'Started', Time: 2, DisplayMessage: '' }] };
const NOT_PULLED = {
  State: 'pending',
  Events: [{ Type: 'Driver Failure', Time: 1, DisplayMessage: 'Failed to pull `x`: timeout' }],
};

async function check(reply, arch, ...states) {
  const { address } = await standIn(() => reply);
  const config = configWith({ image: `${new URL(address).host}/ci:1` });
  const nomad = {
    job: async () => ({
      Version: 1,
      TaskGroups: [{ Tasks: [{ Name: 'create-key', Config: { image: config.image } }] }],
    }),
    allocations: async () =>
      states.map((state) => ({ NodeID: 'node', JobVersion: 1, TaskStates: { 'create-key': state } })),
  };
  return IMAGE_CHECKS['task-image']({
    install: { config, nomad },
    config,
    usedNodes: async () => [nodeWith({ arch })],
  });
}

test.each([
  ['an image for its CPU', 'pass', FOR_X86, 'amd64', []],
  ['an image for another CPU', 'fail', FOR_X86, 'arm64', []],
  ['such an image that started and failed', 'fail', FOR_X86, 'arm64', [{ ...RAN, Failed: true }]],
  ['a failed pull of an image that the registry has', 'fail', FOR_X86, 'amd64', [NOT_PULLED]],
  ['a failed pull and a later start', 'pass', FOR_X86, 'amd64', [RAN, NOT_PULLED]],
  ['an image that only the node has', 'warn', [404], 'amd64', [RAN]],
  ['a registry that refuses this machine', 'skipped', [401], 'amd64', []],
  ['the same after the node has run the image', 'pass', [401], 'amd64', [RAN]],
])('a node with %s: %s', async (_, status, reply, arch, states) => {
  expect((await check(reply, arch, ...states)).status).toBe(status);
});

test.each([
  ['deploy-ci:1', undefined],
  ['acme/ci', { host: 'registry-1.docker.io', repository: 'acme/ci', version: 'latest' }],
  ['r.example.com:5000/a/b:1@sha256:00', { host: 'r.example.com:5000', repository: 'a/b', version: 'sha256:00' }],
])('%s is looked for at %j', (image, address) => {
  expect(imageAddress(image)).toEqual(address);
});

test('the login goes only to the issuer of tokens, over plain HTTP only if allowed, and no token follows a redirect', async () => {
  const storage = await standIn(() => [200, { os: 'linux', architecture: 'arm64' }]);
  const issuer = await standIn(({ headers }) =>
    headers.authorization === `Basic ${btoa('u:p')}` ? [200, { token: 't' }] : [401],
  );
  const registry = await standIn(({ url, headers }) => {
    if (headers.authorization !== 'Bearer t')
      return [401, '', { 'WWW-Authenticate': `Bearer realm="${issuer.address}/token",service="s"` }];
    return url.includes('/blobs/')
      ? [307, '', { Location: storage.address }]
      : [200, { config: { digest: 'sha256:00' } }];
  });
  const image = { host: new URL(registry.address).host, repository: 'ci', version: '1' };
  const login = { username: 'u', password: 'p' };
  await expect(imagePlatforms(image, { login })).rejects.toThrow('status 401');
  expect(issuer.requests[0].headers.authorization).toBeUndefined();
  expect(await imagePlatforms(image, { login, insecure: true })).toEqual(['linux/arm64']);
  expect(storage.requests[0].headers.authorization).toBeUndefined();
});
