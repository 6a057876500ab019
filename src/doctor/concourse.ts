import { gatewayHostKey } from '../clients/tsa.js';
import { kvPath } from '../generate/access-model.js';
import { webAddresses } from '../install/web.js';
import { namesOf } from '../model/names.js';
import { publicKeyPath } from '../model/vault-layout.js';
import { bootstrapProblems, bootstrapStatus } from '../status/status.js';
import { BUILDS_SEARCHED, waitingSteps } from '../status/waiting-steps.js';
import { attempt, mapBounded, must } from '../support/async.js';
import { counted } from '../support/counted.js';
import { DAY_MS } from '../support/durations.js';
import { codeOf } from '../support/errors.js';
import { blobOf } from '../workers/keys.js';
import { type Mismatch, mismatchesOf } from '../workers/mismatches.js';
import { labelOf } from '../workers/roster.js';
import type { Survey } from '../workers/survey.js';
import { certificateCheck } from './certificate.js';
import { type Check, type Checks, fail, failFrom, pass, skipped, warn } from './check.js';
import { lastWords } from './nomad.js';

/** Logs are fetched for only so many of the workers that have one fault. */
const LOGS_SHOWN = 3;

interface Rule {
  readonly kinds: readonly Mismatch['kind'][];
  readonly needs: readonly (keyof Survey)[];
  readonly level: typeof warn;
  readonly met: string;
  readonly unmet: string;
  readonly fix: string;
}

/** A mismatch is reported even if a server did not answer. The check passes only if every needed server answered. */
const noMismatch =
  ({ kinds, needs, level, met, unmet, fix }: Rule): Check =>
  async ({ install, survey, roster, requireInstalled }) => {
    await requireInstalled();
    const found = await survey();
    const faults = (await roster()).flatMap((seat) =>
      mismatchesOf(seat, found).flatMap(({ kind, message }) => (kinds.includes(kind) ? { seat, kind, message } : [])),
    );
    if (faults.length === 0) {
      for (const part of needs) must<unknown>(found[part]);
      return pass(met);
    }
    const details = faults.map(async ({ seat, kind, message }, index) => [
      `${labelOf(seat)}: ${message}`,
      ...(kind === 'allocation' && index < LOGS_SHOWN ? await lastWords(install, seat.allocation) : []),
    ]);
    return level(unmet, fix, (await Promise.all(details)).flat());
  };

export const CONCOURSE_CHECKS: Checks = {
  async login({ install, config, requireInstalled }) {
    await requireInstalled();
    const url = config.concourse.external_url;
    const { value: concourse, error } = await attempt(install.concourse());
    if (codeOf(error) === 'concourse-no-login') throw error;
    const route = `Route ${url} to the service ${namesOf(config).web}, or correct concourse.external_url.`;
    if (error) return failFrom(error, route);
    if (concourse.address !== url)
      return fail(`${url} does not lead to Concourse, which answers at ${concourse.address}`, route);
    const user = await attempt(concourse.get<{ name: string }>('user'));
    if (!user.error) return pass(`signed in at ${url} as ${user.value.name}`);
    const stale =
      'Web reads the password from Vault within five minutes of a change, and restarts. Wait, or restart web.';
    return failFrom(
      user.error,
      codeOf(user.error) === 'concourse-denied' ? stale : 'Web cannot use its database. See the check `database`.',
    );
  },

  certificate: certificateCheck,

  async gateway({ install, requireInstalled }) {
    await requireInstalled();
    const { store } = install;
    const trusted = (await store.require('tsa', 'public_key')).public_key.split('\n').map(blobOf);
    const addresses = await webAddresses(install, 'tsa');
    if (addresses.length === 0) return skipped('no web node is running');
    const keys = await mapBounded(addresses, (address) => attempt(gatewayHostKey(address)));
    const strangers = addresses.filter((_, index) => keys[index]?.value && !trusted.includes(keys[index].value));
    if (strangers.length > 0) {
      const fix = `Copy tsa_host_key_pub from ${store.nameOf('web')} to public_key in ${store.nameOf('tsa')}. If the two are already the same, restart web.`;
      return fail(
        `the gateway's host key differs from the key in ${store.nameOf('tsa')}, so workers refuse to connect`,
        fix,
        strangers,
      );
    }
    const silent = keys.flatMap(({ error }) => error?.message ?? []);
    if (silent.length > 0)
      return fail(
        'a gateway is unreachable from this machine',
        'Open web.tsa_port to the workers, and to this machine.',
        silent,
      );
    return pass(`the host key at ${addresses.join(', ')} matches the key in Vault`);
  },

  'worker-keys': noMismatch({
    kinds: ['key'],
    needs: ['keys', 'authorised', 'allocations'],
    level: fail,
    met: "web authorises every worker's key",
    unmet: 'web does not authorise the keys that it should',
    fix: '`deploy-ci workers resume NODE` replaces a lost key. If web has not read a key, see the checks `vault` and `policies`.',
  }),

  workers: noMismatch({
    kinds: ['allocation', 'registration'],
    needs: ['allocations', 'holds', 'registrations'],
    level: fail,
    met: 'every worker that should run is registered',
    unmet: 'workers are not running, or not registered',
    fix: 'Read `nomad alloc logs -task worker ALLOCATION`. `deploy-ci apply` replaces every allocation that has stopped, for example after a power cut.',
  }),

  'worker-restarts': noMismatch({
    kinds: ['restarts'],
    needs: ['allocations'],
    level: warn,
    met: 'no worker has crashed repeatedly or run out of memory in the last hour',
    unmet: 'workers have crashed, and lost their builds',
    fix: 'Follow the advice for each worker, then run `deploy-ci apply`.',
  }),

  'stalled-workers': noMismatch({
    kinds: ['stalled'],
    needs: ['registrations'],
    level: warn,
    met: 'no worker is stalled',
    unmet: 'workers are stalled',
    fix: 'Bring their machines back online, or run `deploy-ci workers prune`.',
  }),

  'container-limit': noMismatch({
    kinds: ['containers'],
    needs: ['registrations'],
    level: warn,
    met: 'no worker is near its container limit',
    unmet: 'workers are near their container limit, and steps fail above that limit',
    fix: "Add nodes, raise the pool's max_containers, or use limit-active-containers so that steps wait instead.",
  }),

  async 'waiting-steps'({ concourse }) {
    const steps = await waitingSteps(await concourse());
    if (steps.length === 0) return pass(`no step of the latest ${BUILDS_SEARCHED} builds is waiting for a worker`);
    const details = steps.map(({ build, step, seconds }) => `${build}: ${step}, for ${seconds} s`);
    return warn(
      `${counted(steps.length, 'step')} waiting for a worker`,
      'Run `deploy-ci placement explain` to see why.',
      details,
    );
  },

  'departed-keys': noMismatch({
    kinds: ['departed'],
    needs: ['nodes', 'keys', 'registrations'],
    level: warn,
    met: 'no key belongs to a node that has left the cluster',
    unmet: 'nodes that have left the cluster still have keys or registrations',
    fix: 'Run `deploy-ci workers prune`.',
  }),

  async 'key-age'({ install: { vault }, config, options: { maxKeyDays }, survey, requireInstalled }) {
    await requireInstalled();
    const keys = must((await survey()).keys).filter(({ state }) => state === 'valid');
    const ages = await mapBounded(['tsa', ...keys.map(({ pool, id }) => publicKeyPath(pool, id))], async (path) => {
      const { updated_time } = await vault.require<{ updated_time: string }>(kvPath(config, 'metadata', path));
      return { path, days: (Date.now() - Date.parse(updated_time)) / DAY_MS };
    });
    const old = ages
      .filter(({ days }) => days > maxKeyDays)
      .map(({ path, days }) => `${path}: ${counted(Math.floor(days), 'day')}`);
    const limit = `older than ${counted(maxKeyDays, 'day')}`;
    return old.length > 0
      ? warn(`keys are ${limit}`, 'Replace them with `deploy-ci rotate`.', old)
      : pass(`no key is ${limit}`);
  },

  async bootstrap({ install, config, requireInstalled }) {
    if (!config.bootstrap) return skipped('the config has no bootstrap');
    await requireInstalled();
    const jobs = await bootstrapStatus(install);
    const problems = bootstrapProblems(jobs);
    if (problems.length === 0) return pass("no bootstrap job's last build failed");
    const fix = `Read the build with \`fly -t ${config.name} watch -j JOB\`. If there is no build, check bootstrap.repo and its credentials.`;
    // Phase 2 is set by phase 1's first build, which takes a minute or so after an install.
    return (jobs.some(({ status }) => ['failed', 'errored'].includes(status)) ? fail : warn)(
      'the bootstrap has not succeeded',
      fix,
      problems,
    );
  },
};
