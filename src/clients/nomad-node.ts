import { attempt } from '../support/async.js';
import { urlPath } from './connection.js';
import { clientConnection, Nomad, type NomadConnection } from './nomad.js';

/** As long as Nomad's own command waits for a client. */
const PROBE_MS = 1000;

/** The way to a node's own agent, if this machine has one. The token goes there only if a Nomad client answers. */
export async function directConnection(
  nomad: Nomad,
  connection: NomadConnection,
  nodeId: string,
): Promise<NomadConnection | undefined> {
  const { value: node } = await attempt(nomad.request<{ HTTPAddr?: string }>('GET', urlPath('node', nodeId)));
  if (!node?.HTTPAddr) return undefined;
  const direct = clientConnection(connection, node.HTTPAddr, connection.region ?? 'global');
  const anonymous = new Nomad({ ...direct, token: undefined }, nomad.namespace, PROBE_MS);
  const { value: health } = await attempt(anonymous.request<{ client?: { ok?: boolean } }>('GET', 'agent/health'));
  return health?.client?.ok ? direct : undefined;
}
