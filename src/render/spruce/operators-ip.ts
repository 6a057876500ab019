import type { Value } from '../../pipeline/yaml/value.js';
import { formatAddress, parseAddress } from './address.js';
import { Mistake } from './diagnostics.js';
import type { Operator, Scope } from './scope.js';
import type { Place } from './sites.js';
import { isCollection, scalarText } from './tree.js';

function integer(scope: Scope, at: number): bigint {
  const value = scope.value(at);
  if (typeof value !== 'bigint') throw scope.wrongKind(at, value, 'an integer');
  return value;
}

export const ips: Operator = {
  arity: [2, Number.POSITIVE_INFINITY],
  apply(scope) {
    const text = scope.value(0);
    if (typeof text !== 'string') throw scope.wrongKind(0, text, 'an address or a network');
    const [, host = text, prefix] = /^(.*)\/(\d{1,3})$/.exec(text) ?? [];
    let base = parseAddress(host);
    let start = integer(scope, 1);
    const count = scope.args.length > 2 ? integer(scope, 2) : undefined;
    if (prefix !== undefined) {
      if (Number(prefix) > base.bits) throw new Mistake(`${text} is not a network`);
      const size = 1n << BigInt(base.bits - Number(prefix));
      base = { bits: base.bits, value: base.value - (base.value % size) };
      if (start > size || -start > size) throw new Mistake(`offset ${start} is outside ${text}`);
      if (start < 0n) start += size;
      if (start + (count ?? 0n) > size)
        throw new Mistake(`${count} addresses from offset ${start} do not fit in ${text}`);
      if (start === size && count === undefined) scope.warn(`offset ${start} is the first address after ${text}`);
    }
    if (count === undefined) return formatAddress(base, start);
    const length = Math.max(Number(count), 0);
    scope.run.budget.spendValues(length);
    return Array.from({ length }, (_, at) => formatAddress(base, start + BigInt(at)));
  },
};

/** The evaluated items of a list, or values of a map. */
const members = (scope: Scope, container: Value | undefined): Value[] =>
  isCollection(container) ? [...container.keys()].map((key) => scope.field(container, key) ?? null) : [];

function enclosingJob(site: Place): Value {
  for (let place = site; place.parent?.parent; place = place.parent) {
    if (place.parent.parent.key === 'jobs' || place.parent.parent.key === 'instance_groups') return place.container;
  }
  throw new Mistake('static_ips works only inside one of jobs or instance_groups');
}

function instancesOf(scope: Scope, job: Value): number {
  const instances = scope.field(job, 'instances');
  if ((typeof instances === 'bigint' || typeof instances === 'string') && /^\+?\d+$/.test(`${instances}`)) {
    return Number(instances);
  }
  throw new Mistake("static_ips needs the job's instances, as a number from 0 up");
}

function zonesOf(scope: Scope, job: Value): string[] {
  const written = scope.field(job, 'azs');
  const zones = members(scope, written).filter((zone) => typeof zone === 'string');
  if (written === undefined || (Array.isArray(written) && zones.length === written.length)) return zones;
  throw new Mistake("the job's azs must be a list of texts");
}

function expandRange(scope: Scope, range: Value): string[] {
  if (typeof range !== 'string') throw new Mistake('a static range is text, such as 10.0.0.10 - 10.0.0.20');
  const [first = '', last = first] = range.split('-').map((end) => end.trim());
  const start = parseAddress(first);
  const length = Number(parseAddress(last).value - start.value) + 1;
  if (length < 1) throw new Mistake(`the static range ${range} ends before it starts`);
  scope.run.budget.spendValues(length);
  return Array.from({ length }, (_, at) => formatAddress(start, BigInt(at)));
}

/** The static addresses of the network that the call stands in, by zone, in the order of its subnets. */
function poolsOf(scope: Scope): Map<string, string[]> {
  const name = scope.field(scope.site.container, 'name');
  if (name === undefined || isCollection(name)) throw new Mistake('static_ips needs the name of a network beside it');
  const networks = scope.field(scope.evaluation.root, 'networks');
  const network =
    networks instanceof Map
      ? scope.field(networks, name)
      : members(scope, networks).find((candidate) => scope.field(candidate, 'name') === name);
  const subnets = scope.field(network, 'subnets');
  if (!isCollection(subnets)) throw new Mistake(`networks has no ${scalarText(name)} with subnets`);
  const pools = new Map<string, string[]>();
  for (const subnet of members(scope, subnets)) {
    const ranges = scope.field(subnet, 'static');
    if (!isCollection(ranges)) throw new Mistake(`a subnet of ${scalarText(name)} has no list of static ranges`);
    const addresses = members(scope, ranges).flatMap((range) => expandRange(scope, range));
    const zones = [scope.field(subnet, 'az'), ...members(scope, scope.field(subnet, 'azs'))]
      .filter((zone) => typeof zone === 'string' || typeof zone === 'bigint')
      .filter((zone) => zone !== '');
    for (const zone of zones.length > 0 ? zones.map(String) : ['z1']) {
      scope.run.budget.spendValues(addresses.length);
      pools.set(zone, (pools.get(zone) ?? []).concat(addresses));
    }
  }
  return pools;
}

export const staticIps: Operator = {
  arity: [0, Number.POSITIVE_INFINITY],
  needs: 'nothing',
  apply(scope) {
    const job = enclosingJob(scope.site);
    const name = scope.field(job, 'name');
    if (name === undefined || isCollection(name)) throw new Mistake('static_ips needs the job to have a name');
    const ownZones = zonesOf(scope, job);
    const instances = instancesOf(scope, job);
    if (instances === 0) return [];
    if (scope.args.length < instances) {
      throw new Mistake(`${instances} instances need as many addresses, but static_ips asks for ${scope.args.length}`);
    }
    const pools = poolsOf(scope);
    const unknown = ownZones.find((zone) => !pools.has(zone));
    if (unknown !== undefined) throw new Mistake(`the network has no static addresses in the zone ${unknown}`);
    const zones = ownZones.length > 0 ? ownZones : [...pools.keys()];
    const everywhere = [...new Set(zones.flatMap((zone) => pools.get(zone) ?? []))];

    return scope.args.slice(0, instances).map((argument, instance) => {
      const { value, term } = scope.resolve(argument);
      const request = term.kind === 'path' || isCollection(value) ? null : /^(?:([^:]*):)?(\d+)$/.exec(`${value}`);
      if (!request) throw new Mistake('static_ips takes offsets from 0 up, such as 3 or "z1:3"');
      const [, zone, offset] = request;
      if (zone !== undefined && !zones.includes(zone)) throw new Mistake(`the job is not in the zone ${zone}`);
      const pool = zone === undefined ? everywhere : (pools.get(zone) ?? []);
      const address = pool[Number(offset)];
      if (address === undefined)
        throw new Mistake(`offset ${offset} is outside a pool of ${pool.length} static addresses`);
      const holder = scope.evaluation.addresses.get(address);
      if (holder !== undefined) throw new Mistake(`${address} is already given to ${holder}`);
      scope.evaluation.addresses.set(address, `${scalarText(name)}/${instance}`);
      return address;
    });
  },
};
