import picomatch from 'picomatch';
import { RE2JS } from 're2js';
import type { Config, TaskSettings } from '../config/resolve.js';

export interface Resources {
  readonly Cpu?: { readonly CpuShares?: number };
  readonly Memory?: { readonly MemoryMB?: number };
}

export interface Node {
  readonly ID: string;
  readonly Name: string;
  readonly HTTPAddr: string;
  readonly Datacenter: string;
  readonly NodePool: string;
  readonly NodeClass: string;
  readonly SchedulingEligibility?: string;
  readonly NodeResources?: Resources | null;
  readonly ReservedResources?: Resources | null;
  readonly Attributes: Readonly<Record<string, string>>;
  readonly Meta: Readonly<Record<string, string>> | null;
  readonly Drivers: Readonly<Record<string, { readonly Healthy: boolean; readonly HealthDescription: string }>> | null;
  readonly HostVolumes: Readonly<Record<string, { readonly ReadOnly: boolean }>> | null;
}

function resolve(text: string | undefined, node: Node): string | undefined {
  const [, scope, name = ''] = /^\$\{(node|attr|meta)\.(.+)\}$/.exec(text ?? '') ?? [];
  if (!scope) return text;
  const own = {
    'unique.id': node.ID,
    'unique.name': node.Name,
    datacenter: node.Datacenter,
    class: node.NodeClass,
    pool: node.NodePool,
  };
  const values: Readonly<Record<string, string>> | null =
    scope === 'node' ? own : scope === 'attr' ? node.Attributes : node.Meta;
  return values?.[name];
}

const itemsOf = (list = '') => list.split(',').map((item) => item.trim());

/** Orderings and version ranges count as met, so that a node is looked at once too often rather than missed. */
function meets(node: Node, { attribute, operator, value }: TaskSettings['constraints'][number]): boolean {
  const [have, wanted] = [resolve(attribute, node), resolve(value, node)];
  const has = (item: string) => itemsOf(have).includes(item);
  if (operator.startsWith('distinct_')) return true;
  if (operator === '!=' || operator === 'not') return have !== wanted;
  if (operator === 'is_not_set') return have === undefined;
  if (have === undefined) return false;
  if (['=', '==', 'is'].includes(operator)) return have === wanted;
  if (operator === 'regexp')
    return RE2JS.compile(wanted ?? '')
      .matcher(have)
      .find();
  if (operator === 'set_contains_any') return itemsOf(wanted).some(has);
  return !operator.startsWith('set_contains') || itemsOf(wanted).every(has);
}

/** Whether the config allows a task on a node. What the node must offer it is for the checks to test. */
export function suits(node: Node, config: Config, { node_pool = 'default', constraints }: TaskSettings): boolean {
  return (
    node.Attributes['kernel.name'] === 'linux' &&
    picomatch.isMatch(node.Datacenter, [...config.nomad.datacenters]) &&
    ['all', node.NodePool].includes(node_pool) &&
    constraints.every((constraint) => meets(node, constraint))
  );
}
