/** The parts of Nomad's API objects that we use. */

export interface Task {
  readonly Name: string;
  readonly Config?: { readonly image?: unknown };
  readonly Env?: Readonly<Record<string, string>> | null;
  /** Nanoseconds. */
  readonly KillTimeout?: number;
  readonly Resources?: object;
  readonly Services?:
    | readonly { readonly Checks?: readonly { readonly CheckRestart?: { readonly Limit: number } | null }[] | null }[]
    | null;
  readonly Templates?: readonly { readonly DestPath: string; readonly EmbeddedTmpl: string }[] | null;
  readonly VolumeMounts?: readonly unknown[] | null;
}

export interface Constraint {
  readonly LTarget: string;
  readonly Operand: string;
  readonly RTarget: string;
}

export interface TaskGroup {
  readonly Name: string;
  readonly Count: number;
  readonly Meta?: Job['Meta'];
  readonly Constraints?: readonly Constraint[] | null;
  readonly Update?: Job['Update'];
  readonly Scaling?: { readonly Min: number; readonly Max: number } | null;
  readonly Volumes?: Readonly<Record<string, { readonly Source: string; readonly Type?: string }>> | null;
  readonly Tasks?: readonly Task[];
}

export interface Job {
  readonly ID: string;
  readonly Namespace: string;
  readonly Type: string;
  readonly Stop?: boolean;
  readonly Version: number;
  readonly CreateIndex: number;
  readonly JobModifyIndex: number;
  /** Nanoseconds since 1970. */
  readonly SubmitTime?: number;
  readonly Meta?: Readonly<Record<string, string>> | null;
  readonly Datacenters?: readonly string[];
  readonly NodePool?: string | null;
  readonly Constraints?: readonly Constraint[] | null;
  readonly Update?: {
    readonly MaxParallel?: number;
    readonly ProgressDeadline?: number;
    readonly HealthCheck?: string;
  } | null;
  readonly TaskGroups?: readonly TaskGroup[];
}

export interface Diff {
  readonly Type: 'None' | 'Added' | 'Deleted' | 'Edited';
  readonly Name?: string;
  readonly Fields?: readonly FieldDiff[] | null;
  readonly Objects?: readonly Diff[] | null;
  readonly TaskGroups?: readonly Diff[] | null;
  readonly Tasks?: readonly Diff[] | null;
  readonly Annotations?: readonly string[] | null;
}

export interface FieldDiff {
  readonly Type: Diff['Type'];
  readonly Name: string;
  readonly Old: string;
  readonly New: string;
}

type Counts = Readonly<Record<string, number>> | null;

export interface PlacementMetric {
  readonly NodesEvaluated: number;
  readonly ConstraintFiltered?: Counts;
  readonly ClassFiltered?: Counts;
  readonly DimensionExhausted?: Counts;
  readonly QuotaExhausted?: readonly string[] | null;
}

export type PlacementFailures = Readonly<Record<string, PlacementMetric>> | null;

export interface JobPlan {
  readonly JobModifyIndex: number;
  readonly Diff: Diff;
  readonly FailedTGAllocs?: PlacementFailures;
  readonly Warnings?: string;
  readonly Annotations?: {
    readonly DesiredTGUpdates?: Readonly<
      Record<
        string,
        {
          readonly Place: number;
          readonly DestructiveUpdate: number;
          readonly InPlaceUpdate: number;
          readonly Stop: number;
        }
      >
    > | null;
    readonly PreemptedAllocs?: readonly unknown[] | null;
  } | null;
}

export interface Evaluation {
  readonly Status: string;
  readonly CreateIndex: number;
  /** Nanoseconds, for one that is put off, such as the next step of a rolling update. */
  readonly Wait?: number;
  readonly FailedTGAllocs?: PlacementFailures;
}

export interface TaskEvent {
  readonly Type: string;
  /** Nanoseconds since 1970. */
  readonly Time: number;
  readonly DisplayMessage: string;
  readonly ExitCode?: number;
  readonly Details?: { readonly oom_killed?: string } | null;
}

export interface TaskState {
  readonly State: 'pending' | 'running' | 'dead';
  readonly Failed: boolean;
  readonly Restarts: number;
  readonly StartedAt?: string;
  readonly Events: readonly TaskEvent[] | null;
}

export interface Allocation {
  readonly ID: string;
  readonly JobID: string;
  readonly JobVersion: number;
  readonly TaskGroup: string;
  readonly DeploymentStatus?: { readonly Healthy?: boolean | null } | null;
  readonly CreateIndex: number;
  readonly NodeID: string;
  readonly NodeName: string;
  /** The one that has replaced it. */
  readonly NextAllocation?: string;
  readonly DesiredStatus: 'run' | 'stop' | 'evict';
  readonly ClientStatus: 'pending' | 'running' | 'complete' | 'failed' | 'lost' | 'unknown';
  readonly TaskStates: Readonly<Record<string, TaskState>> | null;
}

export interface AllocationDetail extends Allocation {
  readonly Job: Job;
  readonly AllocatedResources?: {
    readonly Shared?: {
      readonly Ports?: readonly { readonly Label: string; readonly HostIP: string; readonly Value: number }[] | null;
    };
  };
}

export interface AgentVault {
  /** Nomad redacts it, so it only shows whether there is one. */
  readonly Token?: string;
  readonly AllowUnauthenticated?: boolean | null;
  readonly DefaultIdentity?: { readonly ExtraClaims?: object | null } | null;
}

export interface Agent {
  readonly config: {
    readonly Version?: { readonly Version?: string };
    readonly Server?: { readonly Enabled?: boolean };
    /** Before Nomad 1.7. */
    readonly Vault?: AgentVault | null;
    readonly Vaults?: readonly AgentVault[];
    readonly Consuls?: readonly { readonly Token?: string; readonly TaskIdentity?: object | null }[];
  };
}

export interface Variable<Items> {
  readonly Items: Items;
  readonly ModifyIndex: number;
}
