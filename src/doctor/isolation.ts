import { lookup } from 'node:dns/promises';
import { keepsBootstrapOnMain } from '../config/bootstrap-pools.js';
import type { Pool } from '../config/resolve.js';
import { NOMAD_SINCE } from '../config/version.js';
import { BUILD_NETWORK_FIX, buildNetworkClashes } from '../deploy/build-network.js';
import { must } from '../support/async.js';
import { onlyText } from '../support/objects.js';
import { type Checks, pass, skipped, warn } from './check.js';
import type { Role } from './examination.js';

/** Where the worker's firewall rules begin: see jobs/scripts/network.sh. */
const FIRST_GUARDED_PORT = 32768;

const givesRoot = ({ runtime, privileged, env }: Pool) =>
  runtime !== 'containerd' || (privileged ?? env.CONCOURSE_CONTAINERD_PRIVILEGED_MODE ?? 'full') === 'full';

/** A privileged task is root on its node, and so owns whatever else runs there. */
function poolGaps(pool: Pool, { nodes }: Role, roles: readonly Role[]): string[] {
  const neighbours = roles.filter(
    (other) => (!other.pool || other.pool.team !== pool.team) && other.nodes.some((node) => nodes.includes(node)),
  );
  const key = `workers.${pool.name}`;
  return onlyText(
    pool.runtime !== 'containerd' && `${key}: under ${pool.runtime}, builds can reach web's tunnels. Use containerd.`,
    givesRoot(pool) &&
      !pool.team &&
      `${key}: any team's privileged task is root on nodes that run other teams' builds. Set privileged to ignore, or give the pool a team.`,
    givesRoot(pool) &&
      neighbours.length > 0 &&
      `${key}: a privileged task is root on nodes that can also run ${neighbours.map(({ name }) => name).join(', ')}. Separate them with node_pool or constraints.`,
  );
}

const addressesOf = (host: string) =>
  lookup(host, { all: true, family: 4 }).then(
    (found) => found.map(({ address }) => address),
    () => [],
  );

export const ISOLATION_CHECKS: Checks = {
  async 'build-network'({ config, survey }) {
    if (config.workers.every(({ runtime }) => runtime === 'houdini')) return skipped('no pool gives builds a network');
    const clashes = await buildNetworkClashes(config, must((await survey()).nodes), addressesOf);
    return clashes.length > 0
      ? warn('the build network overlaps with your own network', BUILD_NETWORK_FIX, clashes)
      : pass('the build network contains no node, and no host that the config names');
  },

  async 'team-isolation'({ config, concourse, roles, survey }) {
    if ((await (await concourse()).teams()).length < 2) return skipped('there is only one team');
    const all = await roles();
    const tunnels = must((await survey()).registrations).flatMap(({ addr }) => addr || []);
    const gaps = onlyText(
      ...all.flatMap((role) => (role.pool ? poolGaps(role.pool, role, all) : [])),
      config.bootstrap &&
        !keepsBootstrapOnMain(config) &&
        "The bootstrap's builds, which have an admin's password, can run on the same workers as other teams' builds. Set bootstrap.tags to the tags of a pool of the team main.",
      !config.vault.node_claim &&
        `An attacker who controls one node can read the keys of its entire pool. Use Nomad ${NOMAD_SINCE.nodeClaim} or later, with vault.node_claim.`,
      tunnels.some((address) => Number(address.split(':').at(-1)) < FIRST_GUARDED_PORT) &&
        `Web has tunnels on ports that workers do not block. On web's nodes, set net.ipv4.ip_local_port_range to begin at ${FIRST_GUARDED_PORT}.`,
    );
    return gaps.length > 0
      ? warn(
          'the teams must trust each other',
          'If they do not, follow "Teams that do not trust each other" in docs/guides/production.md.',
          gaps,
        )
      : pass("no team's builds can take over another team's workers, or web");
  },
};
