import type { Concourse } from '../../clients/concourse.js';
import type { Pipeline } from '../../clients/concourse-types.js';
import type { Environment } from '../../clients/connection.js';
import type { KvStore } from '../../clients/kv.js';
import type { Config, PipelineEntry } from '../../config/resolve.js';
import { PHASE_2 } from '../../model/names.js';
import { listCredentialVars } from '../../pipeline/credentials.js';
import { diffPipeline } from '../../pipeline/diff/diff.js';
import { withoutRepeats } from '../../pipeline/lint/findings.js';
import { mapBounded } from '../../support/async.js';
import { messageOf } from '../../support/errors.js';
import type { Checkouts } from '../checkouts.js';
import { phaseText } from '../phases.js';
import { PHASE_2_REF } from '../refs.js';
import { isSamePipeline, switchesFor } from '../settle.js';
import { storedResources } from '../stored-phase.js';
import { readTeams, teamsDirectory } from '../team-files.js';
import { planTeams } from '../teams.js';
import { checkClaims, droppedBy } from './claims.js';
import { LivePipelines } from './live.js';
import { nameOfRef, type PlannedPipeline, type PushPlan } from './types.js';
import { findMissingVars } from './vars.js';
import { readWanted, type Wanted, type WantedPipeline } from './wanted.js';

export interface PushOptions {
  readonly config: Config;
  readonly configPath: string;
  readonly concourse: Concourse;
  /** Without it, vars are not checked. */
  readonly store: KvStore | undefined;
  readonly checkouts: Checkouts;
  /** Plan these entries alone, and neither teams nor phase 2. */
  readonly only: readonly PipelineEntry[] | undefined;
  /** Run the generators of `tool: command` on this machine. */
  readonly runCommands: boolean;
  /** For git. */
  readonly env: Environment;
  readonly progress: (line: string) => void;
}

interface Target extends WantedPipeline {
  readonly entry?: PipelineEntry;
  /** Its jobs are our own, so their lines would tell a reviewer nothing. */
  readonly generated?: boolean;
}

/** Phase 2, on the commit that it has now: each push moves that, and it is no change worth showing. */
async function phaseTwoTarget({ config, configPath, concourse }: PushOptions): Promise<Target> {
  const stored = await storedResources(concourse, PHASE_2_REF);
  const text = phaseText(configPath, 2, stored.find(({ name }) => name === 'config')?.version?.ref);
  const options = { file: config.bootstrap?.pipeline ?? PHASE_2, concourseVersion: config.concourse.version };
  return {
    ref: PHASE_2_REF,
    text,
    options,
    vars: listCredentialVars(text, options),
    generated: !config.bootstrap?.pipeline,
  };
}

async function planOne(live: LivePipelines, target: Target): Promise<PlannedPipeline | undefined> {
  const { ref, text, options, fault, entry, generated } = target;
  const found = live.find(ref);
  const stored = found && (await live.concourse.pipelineConfig(ref));
  if (fault && !stored) return undefined;
  const changes = (fault ? [] : diffPipeline(stored?.config, text, options)).map((change) =>
    generated && change.kind === 'job' ? { ...change, lines: [] } : change,
  );
  const state = { paused: Boolean(stored && found.paused), public: Boolean(found?.public) };
  const switches = entry ? switchesFor(entry, state) : [];
  if (changes.length + switches.length === 0) return undefined;
  return { action: stored ? 'update' : 'create', ...nameOfRef(ref), entry: entry?.id, switches, changes };
}

/** A pipeline is archived when the job that set it is removed, and so are the pipelines that its own jobs set. */
async function planArchiving(
  live: LivePipelines,
  dropped: readonly Pipeline[],
  planned: readonly PlannedPipeline[],
  targets: readonly Target[],
): Promise<PlannedPipeline[]> {
  const going = new Set<Pipeline>();
  const add = (pipelines: readonly Pipeline[]) => {
    for (const pipeline of pipelines)
      if (!targets.some(({ ref, fault }) => !fault && isSamePipeline(ref, pipeline))) going.add(pipeline);
  };
  add(dropped);
  for (const { team, name, instanceVars, changes } of planned) {
    const removed = changes.flatMap((each) => (each.kind === 'job' && each.action === 'removed' && each.name) || []);
    add(await live.childrenOf({ team_name: team, name, instance_vars: instanceVars }, removed));
  }
  for (const pipeline of going) add(await live.childrenOf(pipeline));
  return Array.from(going, (pipeline) => ({
    action: 'archive',
    ...nameOfRef(pipeline),
    entry: live.entryOf(pipeline),
    switches: [],
    changes: [],
  }));
}

async function checkVars({ config, store }: PushOptions, targets: readonly Target[]) {
  try {
    return { missingVars: store ? await findMissingVars(config, store, targets) : null, warnings: [] };
  } catch (error) {
    return { missingVars: null, warnings: [`((vars)) were not checked: ${messageOf(error)}`] };
  }
}

async function readEntries({ config, only, checkouts, runCommands, env, progress }: PushOptions): Promise<Wanted[]> {
  const all: Wanted[] = [];
  for (const entry of config.bootstrap?.pipeline ? [] : (only ?? config.pipelines)) {
    const folder = checkouts.get(entry.id);
    if (folder !== undefined) progress(`${entry.id}: reading ${folder}`);
    all.push(await readWanted(config, entry, folder, { env, progress, runCommands }));
  }
  return all;
}

/** What Concourse would contain once the bootstrap has run on this config and these checkouts. It changes nothing. */
export async function planPush(options: PushOptions): Promise<PushPlan> {
  const { config, configPath, concourse, only } = options;
  const byHand = config.bootstrap?.pipeline;
  const phaseTwo = await phaseTwoTarget(options);
  const teamFiles = readTeams(teamsDirectory(configPath), config);
  const all = await readEntries(options);

  const live = await LivePipelines.read(concourse);
  const teamPlan = only || byHand ? { steps: [], warnings: [] } : await planTeams(concourse, teamFiles);
  const teams = new Set([...teamFiles.teams, ...(await concourse.teams())].map(({ name }) => name.toLowerCase()));
  const ids = new Set(config.pipelines.map(({ id }) => id));
  const entries = all.map((wanted) => checkClaims(wanted, { teams, ids, live, all }));
  const targets: Target[] = [
    ...(only ? [] : [phaseTwo]),
    ...entries.flatMap(({ entry, pipelines, fault }) => (fault ? [] : pipelines.map((each) => ({ ...each, entry })))),
  ];

  const each = await mapBounded(targets, (target) => planOne(live, target));
  const planned = each.filter((pipeline) => pipeline !== undefined);
  const dropped = entries.flatMap((wanted) => droppedBy(wanted, live));
  const vars = await checkVars(options, targets);
  return {
    teams: teamPlan.steps.map(({ change }) => change),
    pipelines: [...planned, ...(await planArchiving(live, dropped, planned, targets))],
    missingVars: vars.missingVars,
    findings: withoutRepeats(entries.flatMap(({ findings }) => findings)),
    unrendered: entries.flatMap(({ entry, unrendered }) => (unrendered ? entry.id : [])),
    warnings: [
      ...(byHand ? [`Phase 2 is ${byHand}, so the plan cannot predict what its jobs do to teams and pipelines.`] : []),
      ...entries.flatMap(({ entry }) =>
        entry.branches.length > 0
          ? `${entry.id}: the plan does not show changes to the instances of its branches.`
          : [],
      ),
      ...teamPlan.warnings,
      ...entries.flatMap(({ warnings }) => warnings),
      ...vars.warnings,
    ],
    errors: entries.flatMap(({ entry, fault, pipelines }) =>
      [...new Set(fault ? [fault] : pipelines.flatMap((pipeline) => pipeline.fault ?? []))].map(
        (error) => `${entry.id}: ${error}`,
      ),
    ),
  };
}
