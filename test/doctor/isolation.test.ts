import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { buildNetworkClashes } from '../../src/deploy/build-network.js';
import { ISOLATION_CHECKS } from '../../src/doctor/isolation.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

const [WEB_NODE, A, B] = ['web', 'a', 'b'].map((Name) => ({ Name }));

/** `nodes` lists each pool's nodes. */
function isolationOf(settings, nodes, { teams = ['main', 'apps'], addr = '10.0.0.1:40000' } = {}) {
  const config = configWith(settings);
  const pools = config.workers.map((pool) => ({ name: `the pool ${pool.name}`, pool, nodes: nodes[pool.name] }));
  return ISOLATION_CHECKS['team-isolation']({
    config,
    concourse: async () => ({ teams: async () => teams }),
    roles: async () => [{ name: 'web', nodes: [WEB_NODE] }, ...pools],
    survey: async () => ({ registrations: { value: [{ addr }] } }),
  });
}

test.each([
  [{ default: {} }, { default: [WEB_NODE] }, [/on nodes that run other teams' builds/, /can also run web/]],
  [{ default: { privileged: 'ignore' } }, { default: [WEB_NODE] }, []],
  [{ a: { team: 'a' }, b: { team: 'b' } }, { a: [A], b: [B] }, []],
  [{ a: { team: 'a' }, b: { team: 'b', privileged: 'ignore' } }, { a: [A], b: [A] }, [/^workers.a.*run the pool b/]],
  [{ a: { team: 'a', runtime: 'guardian' } }, { a: [A] }, [/under guardian, builds can reach web's tunnels/]],
])('doctor says what keeps the teams of %j from being apart', async (workers, nodes, gaps) => {
  expect(await isolationOf({ workers }, nodes)).toMatchObject({
    status: gaps.length > 0 ? 'warn' : 'pass',
    details: gaps.map((gap) => expect.stringMatching(gap)),
  });
});

test('it also names a shared bootstrap, shared keys and tunnels that are not blocked, and has nothing to say of one team', async () => {
  const settings = { ...BOOTSTRAP, vault: { node_claim: false }, workers: { default: { privileged: 'ignore' } } };
  expect((await isolationOf(settings, { default: [A] }, { addr: '10.0.0.1:2000' })).details).toEqual([
    expect.stringContaining('Set bootstrap.tags'),
    expect.stringContaining('the keys of its entire pool'),
    expect.stringContaining('ip_local_port_range'),
  ]);
  expect((await isolationOf(settings, { default: [A] }, { teams: ['main'] })).status).toBe('skipped');
});

test("the production guide's set-up lacks nothing", async () => {
  const guide = readFileSync(new URL('../../docs/guides/production.md', import.meta.url), 'utf8');
  const settings = parse(/## Teams that do not trust each other[^`]*(?:`[^`]+`[^`]*)*?```yaml\n([^`]*)/.exec(guide)[1]);
  const finding = await isolationOf(settings, { main: [WEB_NODE], default: [A], data: [B] });
  expect([finding.status, finding.details]).toEqual(['pass', []]);
});

test("hosts and nodes in the builds' network are named, until the pool has another network", async () => {
  const clashes = (pool) =>
    buildNetworkClashes(
      configWith({ bootstrap: { repo: 'git@git.example.com:ci.git' }, workers: { default: pool } }),
      [
        { Name: 'n1', Address: '10.80.255.1' },
        { Name: 'n2', Address: '10.81.0.1' },
        { Name: 'n3', Address: 'fd00::1' },
      ],
      async (host) => [host === 'git.example.com' ? '10.80.0.9' : host],
    );
  expect(await clashes({})).toEqual([
    'The build network 10.80.0.0/16 of the pool default contains git.example.com, the node n1.',
  ]);
  expect(await clashes({ build_network: '198.18.0.0/16' })).toEqual([]);
  expect(await clashes({ env: { CONCOURSE_CONTAINERD_NETWORK_POOL: '10.81.0.0/24' } })).toEqual([
    expect.stringContaining('contains the node n2.'),
  ]);
});
