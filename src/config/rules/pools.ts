import { settingsOfPool } from '../named-settings.js';
import type { Config, Pool } from '../resolve.js';
import type { KeyPath, Problem } from '../yaml-file.js';

type Fault = readonly [path: KeyPath, message: string];

const LOOPBACK = /^(127\.|0\.0\.0\.0$|[0:]+1?$|[0:]+ffff:(127\.|7f[0-9a-f]{2}:))/i;
const OWN_LOOPBACK = "is a loopback address, so a build's container would query itself: use dns.proxy";

/** A worker does not start with another runtime's settings. */
const RUNTIME_PREFIXES = { containerd: 'CONCOURSE_CONTAINERD_', guardian: 'CONCOURSE_GARDEN_' };

/** The keys that only some runtimes can honour, with the settings that would override each. */
function* runtimeKeys(pool: Pool): Generator<Fault> {
  const { runtime, privileged, blocked_networks, build_network } = pool;
  const keys = [
    { key: 'privileged', isSet: privileged, runtimes: ['containerd'], setting: /_PRIVILEGED_MODE$/ },
    {
      key: 'blocked_networks',
      isSet: blocked_networks.length > 0,
      runtimes: ['containerd', 'guardian'],
      setting: /_(RESTRICTED_NETWORK|GARDEN_CONFIG)$/,
    },
    { key: 'build_network', isSet: build_network, runtimes: ['containerd', 'guardian'], setting: /_NETWORK_POOL$/ },
  ];
  for (const { key, runtimes, setting } of keys.filter(({ isSet }) => isSet)) {
    if (!runtimes.includes(runtime))
      yield [[key], `has no effect under ${runtime}: it needs the runtime ${runtimes.join(' or ')}`];
    for (const { name, place } of settingsOfPool(pool)) if (setting.test(name)) yield [place, `would override ${key}`];
  }
}

function* faultsOf(pool: Pool): Generator<Fault> {
  const { driver, runtime, dns, work_dir, work_volume } = pool;
  yield* runtimeKeys(pool);
  if (driver === 'raw_exec' && runtime === 'houdini') {
    yield [['runtime'], "must not be houdini under raw_exec: outside a container, houdini can delete the node's /dev"];
  }
  if (driver === 'raw_exec' && work_volume) yield [['work_volume'], 'cannot be mounted by raw_exec: use work_dir'];
  if (driver !== 'raw_exec' && work_dir) yield [['work_dir'], 'is only for raw_exec: use work_volume'];
  if (runtime === 'houdini' && (dns.proxy || dns.servers.length > 0)) {
    yield [['dns'], "has no effect under houdini, whose builds share the worker's network"];
  }
  for (const [index, server] of dns.servers.entries()) {
    if (LOOPBACK.test(server)) yield [['dns', 'servers', index], OWN_LOOPBACK];
  }
  for (const { name, value = '', place } of settingsOfPool(pool)) {
    const [owner] = Object.entries(RUNTIME_PREFIXES).find(([, prefix]) => name.startsWith(prefix)) ?? [];
    if (owner && owner !== runtime)
      yield [place, `is a setting for ${owner}, and would prevent a ${runtime} worker from starting`];
    else if (owner && name.endsWith('_DNS_SERVER') && value.split(',').some((server) => LOOPBACK.test(server.trim()))) {
      yield [place, OWN_LOOPBACK];
    }
  }
}

function* eachPool({ workers }: Config): Generator<Problem> {
  for (const pool of workers) {
    for (const [path, message] of faultsOf(pool)) yield { path: ['workers', pool.name, ...path], message };
  }
}

/** Pools can share a node, and a worker deletes the volumes in its work dir that it does not know. */
function* sharedVolumes({ workers, database }: Config): Generator<Problem> {
  const owners = new Map(database.external ? [] : [[database.volume, 'the database']]);
  for (const { name, work_volume } of workers) {
    if (!work_volume) continue;
    const owner = owners.get(work_volume);
    if (owner) yield { path: ['workers', name, 'work_volume'], message: `is already the volume of ${owner}` };
    else owners.set(work_volume, `the pool ${name}`);
  }
}

export const poolRules = [eachPool, sharedVolumes];
