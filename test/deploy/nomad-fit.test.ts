import { expect, test } from 'vitest';
import { checkNomadFits, loopbackWarnings } from '../../src/deploy/nomad-fit.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

/** What a server of a version that we cannot run says of itself. */
const server = (Version, ExtraClaims = { node_id: '${node.id}' }) => ({
  agent: async () => ({
    config: { Version: { Version }, Server: { Enabled: true }, Vaults: [{ DefaultIdentity: { ExtraClaims } }] },
  }),
});

const check = (nomad, version) => checkNomadFits(nomad, configWith({ nomad: { version } }));

test('tokens are refused on a Nomad that would drop them silently', async () => {
  await expect(check(server('1.10.0'), '1.6')).rejects.toThrow('written for Nomad 1.6');
  expect(await check(server('1.9.7'), '1.6')).toEqual([expect.stringContaining('Raise nomad.version')]);
});

test('a server without the node claim is reported', async () => {
  expect(await check(server('1.10.5'), '1.10')).toEqual([]);
  expect(await check(server('1.10.5', null), '1.10')).toEqual([
    expect.stringContaining('does not sign the claim "node_id"'),
  ]);
});

test('loopback addresses are reported where a container needs them', () => {
  const local = { vault: { address: 'http://127.0.0.1:8200' }, concourse: { external_url: 'http://localhost:8080' } };
  expect(loopbackWarnings(configWith({ ...local, ...BOOTSTRAP }))).toHaveLength(2);
  expect(loopbackWarnings(configWith({ ...local, web: { config: { network_mode: 'host' } } }))).toEqual([]);
  expect(loopbackWarnings(configWith(BOOTSTRAP))).toEqual([]);
});
