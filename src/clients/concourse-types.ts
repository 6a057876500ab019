/** The parts of Concourse's API objects that we use. */

export interface Info {
  readonly version: string;
  readonly worker_version: string;
  readonly external_url: string;
  readonly cluster_name?: string;
}

/** Members by role, each as `<connector>:<name>`. */
export type TeamAuth = Readonly<
  Record<string, { readonly users?: readonly string[]; readonly groups?: readonly string[] }>
>;

export interface Team {
  readonly name: string;
  readonly auth?: TeamAuth;
}

export interface PipelineRef {
  readonly team_name: string;
  readonly name: string;
  readonly instance_vars?: Readonly<Record<string, unknown>>;
}

export interface Pipeline extends PipelineRef {
  readonly id: number;
  /** When it was last set to another config, in seconds since 1970. */
  readonly last_updated: number;
  readonly paused: boolean;
  readonly paused_by?: string;
  readonly public: boolean;
  readonly archived: boolean;
  readonly parent_job_id?: number;
}

export interface Build {
  readonly id: number;
  readonly name: string;
  readonly status: 'pending' | 'started' | 'succeeded' | 'failed' | 'errored' | 'aborted';
  readonly start_time?: number;
  readonly end_time?: number;
}

export type Version = Readonly<Record<string, string>>;

export interface Resource {
  readonly name: string;
  readonly last_checked?: number;
  /** Its latest check. */
  readonly build?: Build;
}

export interface Job {
  readonly id: number;
  readonly name: string;
  readonly paused?: boolean;
  readonly inputs?: readonly { readonly name: string; readonly resource: string }[];
  readonly next_build: Build | null;
  readonly finished_build: Build | null;
}

export interface Worker {
  readonly name: string;
  /** Its tunnel on a web node, as `host:port`. */
  readonly addr?: string;
  /** When its process started, in seconds since 1970 by its own clock. */
  readonly start_time: number;
  readonly state: 'running' | 'stalled' | 'landing' | 'landed' | 'retiring';
  readonly platform: string;
  readonly tags: readonly string[] | null;
  /** Empty for a worker of every team. */
  readonly team: string;
  /** Of the protocol, not the release. */
  readonly version: string;
  readonly active_containers: number;
  readonly active_volumes: number;
  readonly active_tasks: number;
  readonly resource_types: readonly { readonly type: string }[] | null;
}
