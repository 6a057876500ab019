/** The parts of Nomad's API objects that we use. */

export interface Job {
  readonly ID: string;
  readonly Type: string;
  readonly Stop?: boolean;
  readonly Version: number;
  readonly JobModifyIndex: number;
  readonly Meta?: Readonly<Record<string, string>> | null;
  readonly TaskGroups?: readonly {
    readonly Count: number;
    readonly Meta?: Job['Meta'];
    readonly Tasks?: readonly { readonly Name: string; readonly Config?: { readonly image?: unknown } }[];
  }[];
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
}

export interface TaskState {
  readonly State: 'pending' | 'running' | 'dead';
  readonly Failed: boolean;
  readonly Restarts: number;
  readonly Events: readonly TaskEvent[] | null;
}

export interface Allocation {
  readonly ID: string;
  readonly JobID: string;
  readonly JobVersion: number;
  readonly CreateIndex: number;
  readonly NodeID: string;
  readonly NodeName: string;
  readonly DesiredStatus: 'run' | 'stop' | 'evict';
  readonly ClientStatus: 'pending' | 'running' | 'complete' | 'failed' | 'lost' | 'unknown';
  readonly TaskStates: Readonly<Record<string, TaskState>> | null;
}

export interface AllocationDetail extends Allocation {
  readonly AllocatedResources?: {
    readonly Shared?: {
      readonly Ports?: readonly { readonly Label: string; readonly HostIP: string; readonly Value: number }[] | null;
    };
  };
}

export interface Agent {
  readonly config: {
    readonly Version?: { readonly Version?: string };
    readonly Server?: { readonly Enabled?: boolean };
    readonly Vaults?: readonly { readonly DefaultIdentity?: { readonly ExtraClaims?: object | null } | null }[];
  };
}
