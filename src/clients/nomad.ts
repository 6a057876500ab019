import { isDeepStrictEqual } from 'node:util';
import type { AxiosInstance, AxiosResponse } from 'axios';
import { withoutUndefined } from '../support/objects.js';
import { hostAndPort } from '../support/url-host.js';
import {
  type Connection,
  type Environment,
  noReply,
  orAbsent,
  ServerError,
  serverAddress,
  settingsOf,
  statusOf,
  tlsSettings,
  untilWritten,
  urlPath,
  type WriteGuard,
} from './connection.js';
import { httpClient } from './http.js';
import { withoutFalseEdits } from './nomad-diff.js';
import type {
  Agent,
  Allocation,
  AllocationDetail,
  Evaluation,
  Job,
  JobPlan,
  Task,
  TaskGroup,
  Variable,
} from './nomad-types.js';

export interface NomadConnection extends Connection {
  readonly token: string | undefined;
  readonly region: string | undefined;
  /** `user:password`, for a proxy in front of Nomad. */
  readonly basicAuth: string | undefined;
}

export function nomadConnection(env: Environment): NomadConnection {
  const setting = settingsOf(env, 'NOMAD');
  return {
    address: serverAddress(setting('ADDR') ?? 'http://127.0.0.1:4646', 'NOMAD_ADDR'),
    token: setting('TOKEN')?.trim(),
    region: setting('REGION'),
    basicAuth: setting('HTTP_AUTH'),
    tls: tlsSettings(setting),
  };
}

/** To the agent of a client, at the `host:port` that it advertises. */
export const clientConnection = (connection: NomadConnection, address: string, region: string): NomadConnection => ({
  ...connection,
  address: `${new URL(connection.address).protocol}//${address}`,
  basicAuth: undefined,
  tls: { ...connection.tls, servername: `client.${region}.nomad` },
});

export const isLive = ({ ClientStatus }: Allocation): boolean =>
  ClientStatus === 'pending' || ClientStatus === 'running';

/** Live, and not being stopped. */
export const isWanted = (allocation: Allocation): boolean => isLive(allocation) && allocation.DesiredStatus === 'run';

export const runsTask = (allocation: Allocation, task: string): boolean =>
  allocation.ClientStatus === 'running' && allocation.TaskStates?.[task]?.State === 'running';

/** From its shutdown delay until it exits, Nomad calls a stopping task and its allocation `pending`. */
export const isDraining = (allocation: Allocation, task: string): boolean => {
  const { State, Events } = allocation.TaskStates?.[task] ?? {};
  return (
    isLive(allocation) &&
    allocation.DesiredStatus !== 'run' &&
    State !== 'dead' &&
    Boolean(Events?.some(({ Type }) => Type === 'Waiting for shutdown delay'))
  );
};

export const groupOf = (job: Job | undefined, name: string): TaskGroup | undefined =>
  job?.TaskGroups?.find(({ Name }) => Name === name);

/** Whichever group it is in, unless one is named. */
export const taskOf = (job: Job | undefined, name: string, group?: string): Task | undefined =>
  job?.TaskGroups?.filter(({ Name }) => group === undefined || Name === group)
    .flatMap(({ Tasks }) => Tasks ?? [])
    .find(({ Name }) => Name === name);

/** The settings by which a job selects its nodes, in a form that is the same with and without Nomad's defaults. */
export const chosenNodesOf = ({ Constraints, Datacenters, NodePool }: Job) => [
  Constraints?.map(({ LTarget, Operand, RTarget }) => [LTarget, Operand, RTarget]),
  Datacenters,
  NodePool || 'default',
];

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** Both, as a URL writes them. */
  readonly address: string;
}

interface Extras {
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly body?: unknown;
  readonly asText?: boolean;
}

/** Nomad's HTTP API, within one namespace. */
export class Nomad {
  readonly address: string;
  readonly #connection: NomadConnection;
  readonly #http: AxiosInstance;

  constructor(
    connection: NomadConnection,
    readonly namespace: string,
    readonly timeoutMs = 60_000,
    private readonly beforeWrite?: WriteGuard,
  ) {
    this.address = connection.address;
    this.#connection = connection;
    this.#http = httpClient(connection.tls, timeoutMs);
  }

  /** The CA that this machine trusts for Nomad, if it is a private one. */
  get ca(): string | undefined {
    return this.#connection.tls.ca;
  }

  get region(): string | undefined {
    return this.#connection.region;
  }

  clientAt(address: string, region: string): Nomad {
    return new Nomad(clientConnection(this.#connection, address, region), this.namespace, this.timeoutMs);
  }

  async #send<T>(method: string, path: string, { query, body, asText }: Extras): Promise<AxiosResponse<T>> {
    const { token, region, basicAuth } = this.#connection;
    if (method !== 'GET') await this.beforeWrite?.();
    const reply = await this.#http
      .request<T>({
        method,
        url: `${this.address}/v1/${path}`,
        params: { namespace: this.namespace, region, ...query },
        headers: {
          'X-Nomad-Token': token,
          Authorization: basicAuth && `Basic ${Buffer.from(basicAuth).toString('base64')}`,
        },
        data: body,
        responseType: asText ? 'text' : undefined,
      })
      .catch((error) => {
        throw noReply('Nomad', this.address, error);
      });
    if (reply.status < 300) return reply;
    const reason = typeof reply.data === 'string' ? reply.data.trim().slice(0, 2000) : '';
    const message = `Nomad at ${this.address} refused ${method} /v1/${path}: ${reason || `status ${reply.status}`}`;
    throw reply.status === 403
      ? new ServerError('nomad-denied', message, 403, 'Check NOMAD_TOKEN and its policies.')
      : new ServerError('nomad-refused', message, reply.status);
  }

  /** `path` is under `/v1/`, and already escaped. */
  async request<T>(method: string, path: string, extras: Extras = {}): Promise<T> {
    return (await this.#send<T>(method, path, extras)).data;
  }

  /** All of a list, however many pages it has. */
  async list<T>(path: string, query: Extras['query'] = {}): Promise<T[]> {
    const items: T[] = [];
    let next: string | undefined;
    do {
      const reply = await this.#send<T[] | null>('GET', path, { query: { ...query, next_token: next } });
      items.push(...(reply.data ?? []));
      next = reply.headers['x-nomad-nexttoken'];
    } while (next);
    return items;
  }

  agent(): Promise<Agent> {
    return this.request('GET', 'agent/self');
  }

  parseJob(hcl: string): Promise<Job> {
    return this.request('POST', 'jobs/parse', { body: { JobHCL: hcl } });
  }

  job(id: string, namespace = this.namespace): Promise<Job | undefined> {
    return orAbsent(this.request<Job>('GET', urlPath('job', id), { query: { namespace } }));
  }

  async jobIds(prefix: string): Promise<string[]> {
    return (await this.list<Job>('jobs', { prefix })).map(({ ID }) => ID);
  }

  async planJob(job: Job): Promise<JobPlan> {
    const plan = await this.request<JobPlan>('POST', urlPath('job', job.ID, 'plan'), {
      body: { Job: job, Diff: true },
    });
    return { ...plan, Diff: withoutFalseEdits(plan.Diff) };
  }

  /** False if the job has changed since it had `modifyIndex`, which is 0 for a new one. */
  async registerJob(job: Job, source: string | undefined, modifyIndex: number): Promise<boolean> {
    const guard = { EnforceIndex: true, JobModifyIndex: modifyIndex };
    try {
      await this.request('POST', 'jobs', {
        body: { Job: job, ...guard, Submission: source && { Source: source, Format: 'hcl2' } },
      });
      return true;
    } catch (error) {
      if (error instanceof ServerError && error.message.includes('Enforcing job modify index')) return false;
      throw error;
    }
  }

  async stopJob(id: string, { purge = false } = {}): Promise<void> {
    await this.request('DELETE', urlPath('job', id), { query: { purge } });
  }

  async scale(id: string, Group: string, Count: number, Message: string): Promise<void> {
    await this.request('POST', urlPath('job', id, 'scale'), { body: { Count, Message, Target: { Group } } });
  }

  async stopAllocation(id: string): Promise<void> {
    await this.request('POST', urlPath('allocation', id, 'stop'));
  }

  async signalTask(allocationId: string, Task: string, Signal: string): Promise<void> {
    await this.request('POST', `client/${urlPath('allocation', allocationId, 'signal')}`, { body: { Task, Signal } });
  }

  /** Nothing happens if the job has no deployment under way. */
  async markHealthy(jobId: string, HealthyAllocationIDs: readonly string[]): Promise<void> {
    const latest = await this.request<{ ID: string; Status: string } | null>(
      'GET',
      urlPath('job', jobId, 'deployment'),
    );
    if (latest?.Status !== 'running') return;
    const body = { DeploymentID: latest.ID, HealthyAllocationIDs };
    await this.request('POST', urlPath('deployment', 'allocation-health', latest.ID), { body });
  }

  async variable<Items>(path: string, namespace = this.namespace): Promise<Variable<Items> | undefined> {
    const found = await orAbsent(this.request<Variable<Items>>('GET', `var/${path}`, { query: { namespace } }));
    return found ?? undefined;
  }

  /** Writes only over `index`, which is 0 for a new variable. False means that someone else wrote first. */
  async writeVariable(path: string, Items: object, index: number): Promise<boolean> {
    const query = { cas: index };
    // Nomad refuses a variable without items.
    const request =
      Object.keys(Items).length === 0
        ? this.request('DELETE', `var/${path}`, { query })
        : this.request('PUT', `var/${path}`, { query, body: { Items } });
    return request.then(
      () => true,
      (error) => (statusOf(error) === 409 ? false : Promise.reject(error)),
    );
  }

  /** Stores the result of `change` for the current items. If no items are left, the variable is deleted. */
  updateVariable<Items extends object>(path: string, change: (items: Partial<Items>) => Partial<Items>): Promise<void> {
    return untilWritten(`the Nomad variable ${path}`, async () => {
      const stored = await this.variable<Items>(path);
      const before = stored?.Items ?? {};
      const after = withoutUndefined(change(before));
      return isDeepStrictEqual(before, after) || this.writeVariable(path, after, stored?.ModifyIndex ?? 0);
    });
  }

  async evaluateJob(id: string): Promise<void> {
    await this.request('POST', urlPath('job', id, 'evaluate'), { body: { JobID: id } });
  }

  evaluations(id: string): Promise<Evaluation[]> {
    return this.list(urlPath('job', id, 'evaluations'));
  }

  allocations(id: string): Promise<Allocation[]> {
    return this.list(urlPath('job', id, 'allocations'));
  }

  allocation(id: string): Promise<AllocationDetail> {
    return this.request('GET', urlPath('allocation', id));
  }

  /** Where these allocations listen on the port `label`. */
  async endpoints(allocations: readonly Allocation[], label: string): Promise<Endpoint[]> {
    const details = await Promise.all(allocations.map(({ ID }) => this.allocation(ID)));
    return details
      .flatMap(({ AllocatedResources }) => AllocatedResources?.Shared?.Ports ?? [])
      .filter(({ Label }) => Label === label)
      .map(({ HostIP: host, Value: port }) => ({ host, port, address: hostAndPort(host, port) }));
  }

  logTail(allocationId: string, task: string, type: 'stdout' | 'stderr', bytes: number): Promise<string> {
    const query = { task, type, origin: 'end', offset: bytes, plain: true };
    return this.request('GET', `client/fs/logs/${urlPath(allocationId)}`, { query, asText: true });
  }
}
