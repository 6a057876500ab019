import type { JsonWebKey } from 'node:crypto';
import type { AxiosInstance, AxiosRequestConfig, AxiosResponse } from 'axios';
import type {
  Build,
  Info,
  Job,
  Pipeline,
  PipelineRef,
  Resource,
  Team,
  TeamAuth,
  Version,
  Worker,
} from './concourse-types.js';
import {
  type Connection,
  type Environment,
  noReply,
  orAbsent,
  ServerError,
  serverAddress,
  settingsOf,
  statusOf,
  urlPath,
} from './connection.js';
import { httpClient } from './http.js';

export interface Credentials {
  readonly username: string;
  readonly password: string;
  /** From an earlier login, and tried first. */
  readonly token?: string;
}

/** What the CONCOURSE_* variables say of where to sign in, and as whom. */
export function concourseSettings(env: Environment): { address?: string; credentials?: Credentials } {
  const [url, username, password] = ['URL', 'USERNAME', 'PASSWORD'].map(settingsOf(env, 'CONCOURSE'));
  return {
    address: url && serverAddress(url, 'CONCOURSE_URL'),
    credentials: username && password ? { username, password } : undefined,
  };
}

/** `end_time` cannot tell: a check that lacks a var ends without one, and a job's pending build has Go's zero time. */
export const hasEnded = ({ status }: Pick<Build, 'status'>): boolean =>
  ['succeeded', 'failed', 'errored', 'aborted'].includes(status);

/** fly's own OAuth client, which is public. */
const FLY_CLIENT = { username: 'fly', password: 'Zmx5' };
const VERSION_HEADER = 'x-concourse-config-version';

const pipelinePath = (ref: PipelineRef, ...rest: string[]) =>
  urlPath('teams', ref.team_name, 'pipelines', ref.name, ...rest);

const instanceOf = ({ instance_vars }: PipelineRef) => ({
  params: instance_vars && { vars: JSON.stringify(instance_vars) },
});

function reasonOf({ data, status }: AxiosResponse): string {
  const text = Array.isArray(data?.errors) ? data.errors.join('\n') : typeof data === 'string' ? data : '';
  return text.trim().slice(0, 2000) || `status ${status}`;
}

/** Concourse's HTTP API, as a local user. */
export class Concourse {
  readonly address: string;
  readonly #credentials: Credentials;
  readonly #http: AxiosInstance;
  #token: string | undefined;

  constructor(connection: Connection, credentials: Credentials) {
    this.address = connection.address;
    this.#credentials = { username: credentials.username, password: credentials.password };
    this.#token = credentials.token;
    this.#http = httpClient(connection.tls, 30_000);
  }

  async #send<T>(method: string, path: string, extras: AxiosRequestConfig): Promise<AxiosResponse<T>> {
    const reply = await this.#http.request<T>({ method, url: this.address + path, ...extras }).catch((error) => {
      throw noReply('Concourse', this.address, error);
    });
    if (reply.status < 300) return reply;
    const message = `Concourse at ${this.address} refused ${method} ${path}: ${reasonOf(reply)}`;
    throw new ServerError(
      [401, 403].includes(reply.status) ? 'concourse-denied' : 'concourse-refused',
      message,
      reply.status,
    );
  }

  /** A new access token. */
  async login(): Promise<string> {
    const form = { grant_type: 'password', ...this.#credentials, scope: 'openid profile email federated:id groups' };
    const request = { auth: FLY_CLIENT, data: new URLSearchParams(form) };
    const reply = await this.#send<{ access_token: string }>('POST', '/sky/issuer/token', request).catch((error) => {
      if (statusOf(error) !== 401) throw error;
      const message = `Concourse at ${this.address} refused the password of ${this.#credentials.username}`;
      throw new ServerError('concourse-denied', message, 401);
    });
    this.#token = reply.data.access_token;
    return this.#token;
  }

  /** `path` is under `/api/v1/`, and already escaped. Signs in again if the token has expired. */
  async request<T>(method: string, path: string, extras: AxiosRequestConfig = {}): Promise<AxiosResponse<T>> {
    const send = (token: string) =>
      this.#send<T>(method, `/api/v1/${path}`, {
        ...extras,
        headers: { ...extras.headers, Authorization: `Bearer ${token}` },
      });
    if (this.#token === undefined) return send(await this.login());
    return send(this.#token).catch(async (error) => {
      if (statusOf(error) !== 401) throw error;
      return send(await this.login());
    });
  }

  async get<T>(path: string, extras?: AxiosRequestConfig): Promise<T> {
    return (await this.request<T>('GET', path, extras)).data;
  }

  /** For the lists that treat an expired token as no token, and return only what is public. */
  async #listAll<T>(path: string): Promise<T[]> {
    await this.get('user');
    return (await this.get<T[] | null>(path)) ?? [];
  }

  /** Needs no login, and no database. */
  async info(timeoutMs = 5000): Promise<Info> {
    return (await this.#send<Info>('GET', '/api/v1/info', { timeout: timeoutMs })).data;
  }

  /** The public halves of the keys that sign ID tokens. Needs no login. */
  async signingKeys(): Promise<JsonWebKey[]> {
    return (await this.#send<{ keys: JsonWebKey[] }>('GET', '/sky/issuer/keys', {})).data.keys;
  }

  async workers(): Promise<Worker[]> {
    return (await this.get<Worker[] | null>('workers')) ?? [];
  }

  /** `prune` removes at once a worker that is not running. */
  async changeWorker(name: string, action: 'land' | 'retire' | 'prune'): Promise<void> {
    await orAbsent(this.request('PUT', urlPath('workers', name, action)));
  }

  teams(): Promise<Team[]> {
    return this.#listAll('teams');
  }

  async setTeam(name: string, auth: TeamAuth): Promise<void> {
    await this.request('PUT', urlPath('teams', name), { data: { auth } });
  }

  /** Those of every team that the user can see, the archived ones too. */
  allPipelines(): Promise<Pipeline[]> {
    return this.#listAll('pipelines');
  }

  /** Nothing if there is no such team. */
  pipelines(team: string): Promise<Pipeline[] | undefined> {
    return orAbsent(this.#listAll<Pipeline>(urlPath('teams', team, 'pipelines')));
  }

  pipeline(ref: PipelineRef): Promise<Pipeline | undefined> {
    return orAbsent(this.get<Pipeline>(pipelinePath(ref), instanceOf(ref)));
  }

  /** Nothing if the pipeline is missing or archived. */
  async pipelineConfig(ref: PipelineRef): Promise<{ config: unknown; version: string } | undefined> {
    const reply = await orAbsent(
      this.request<{ config: unknown }>('GET', pipelinePath(ref, 'config'), instanceOf(ref)),
    );
    return reply && { config: reply.data.config, version: String(reply.headers[VERSION_HEADER]) };
  }

  /** From YAML or JSON. A pipeline that this creates, or restores from the archive, is paused. */
  async setPipeline(ref: PipelineRef, text: string): Promise<void> {
    const version = (await this.pipelineConfig(ref))?.version ?? '0';
    const headers = { 'Content-Type': 'application/x-yaml', [VERSION_HEADER]: version };
    await this.request('PUT', pipelinePath(ref, 'config'), { ...instanceOf(ref), headers, data: text });
  }

  async changePipeline(ref: PipelineRef, action: 'pause' | 'unpause' | 'expose' | 'hide'): Promise<void> {
    await this.request('PUT', pipelinePath(ref, action), instanceOf(ref));
  }

  /** None if there is no such pipeline. */
  async jobs(ref: PipelineRef): Promise<Job[]> {
    return (await orAbsent(this.get<Job[] | null>(pipelinePath(ref, 'jobs'), instanceOf(ref)))) ?? [];
  }

  /** None if there is no such pipeline. */
  async resources(ref: PipelineRef): Promise<Resource[]> {
    return (await orAbsent(this.get<Resource[] | null>(pipelinePath(ref, 'resources'), instanceOf(ref)))) ?? [];
  }

  async latestVersion(ref: PipelineRef, resource: string): Promise<Version | undefined> {
    const path = pipelinePath(ref, 'resources', resource, 'versions');
    const params = { ...instanceOf(ref).params, limit: 1 };
    return (await orAbsent(this.get<{ version: Version }[] | null>(path, { params })))?.[0]?.version;
  }

  /** Without `from`, it checks from the latest version. */
  async checkResource(ref: PipelineRef, resource: string, from?: Version): Promise<void> {
    await this.request('POST', pipelinePath(ref, 'resources', resource, 'check'), {
      ...instanceOf(ref),
      data: { from },
    });
  }

  /** A build that belongs to no job, and so does not wait for the scheduler. It can read the pipeline's vars. */
  async startOneOffBuild(ref: PipelineRef, plan: object): Promise<void> {
    await this.request('POST', pipelinePath(ref, 'builds'), { ...instanceOf(ref), data: plan });
  }

  async triggerJob(ref: PipelineRef, job: string): Promise<void> {
    await this.request('POST', pipelinePath(ref, 'jobs', job, 'builds'), instanceOf(ref));
  }
}
