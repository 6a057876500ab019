import { DeployError } from '../../support/errors.js';
import type { RenderWarning, Workspace } from '../workspace.js';
import { withWritesInMemory } from '../workspace-memory.js';
import { unquoteBraces } from './braces.js';
import { flyCommands, otherCommands, type PlannedCommand, readFly } from './executors.js';
import { Files, nameOf } from './files.js';
import type { Flight, Stage } from './flight.js';
import { expandPlan } from './plan-text.js';
import { ledBy, Section } from './section.js';
import { readSpruceStep, STEP_KEYS } from './spruce-step.js';
import { readSquash } from './squash.js';

const PLAN_KEYS = ['spruce', 'squash', 'fly', 'kubectl', 'exec'];
const MAX_PLAN_VALUES = 50_000_000;
const MAX_RESULTS = 10_000;

export interface AviatorOptions {
  /** The plan. Default `aviator.yml`. */
  readonly file?: string;
  /** For `(( name ))` in the plan. */
  readonly vars?: ReadonlyMap<string, string>;
  /** Allow `{{name}}` in the merged files. */
  readonly curlyBraces?: boolean;
  /** Write nothing and run nothing. Later steps still see the results of earlier ones. */
  readonly dryRun?: boolean;
  /** Drop the standard output of the programs that the plan runs. */
  readonly silent?: boolean;
  readonly onEvent?: (event: AviatorEvent) => void;
}

export type AviatorEvent =
  | { readonly kind: 'made'; readonly target: string | undefined; readonly inputs: readonly string[] }
  | { readonly kind: 'skipped'; readonly file: string; readonly reason: string }
  | { readonly kind: 'running'; readonly program: string };

export interface AviatorFile {
  /** Absent for a step without `to`. */
  readonly path?: string;
  readonly text: string;
}

export interface AviatorResult {
  /** Every result outside the internal store, in the order of their making. */
  readonly files: readonly AviatorFile[];
  /** The programs that were run, or in a dry run would have been, each with its arguments. */
  readonly commands: readonly (readonly string[])[];
  readonly warnings: readonly RenderWarning[];
}

function startFlight(options: AviatorOptions, workspace: Workspace, made: AviatorFile[]): Flight {
  const { curlyBraces = false, onEvent } = options;
  const files = new Files(workspace);
  let [results, values] = [0, 0];
  return {
    workspace,
    files,
    curlyBraces,
    onSkip: (file, reason) => onEvent?.({ kind: 'skipped', file, reason }),
    deliver(target, written, inputs, valuesMade = 0) {
      values += valuesMade + inputs.length;
      if (++results > MAX_RESULTS || values > MAX_PLAN_VALUES) {
        const limit = results > MAX_RESULTS ? `${MAX_RESULTS} results` : `${MAX_PLAN_VALUES} values`;
        throw new DeployError('render-limit', `the plan produces more than the limit of ${limit}`);
      }
      const text = curlyBraces ? unquoteBraces(written) : written;
      if (target) files.write(target, text);
      if (!target?.stored) made.push({ path: target?.path, text });
      onEvent?.({ kind: 'made', target: target && nameOf(target), inputs: inputs.map(nameOf) });
    },
  };
}

/** Reads and checks the whole plan, so that a mistake in it is found before anything is written. */
export async function readPlan(options: AviatorOptions, workspace: Workspace) {
  const { file = 'aviator.yml', vars = new Map() } = options;
  const text = expandPlan(file, vars, workspace);
  const plan = Section.read(file, text, PLAN_KEYS, workspace);
  if (!PLAN_KEYS.some((key) => plan.has(key))) plan.warn(undefined, 'the plan has nothing to do');
  const made: AviatorFile[] = [];
  const flight = startFlight(options, workspace, made);
  const stages: Stage[] = [];
  for (const step of plan.sections('spruce', STEP_KEYS)) stages.push(await readSpruceStep(step, flight));
  stages.push(readSquash(plan, flight));
  return {
    section: plan,
    files: flight.files,
    fly: readFly(plan),
    others: otherCommands(plan),
    async makeFiles(): Promise<AviatorFile[]> {
      for (const stage of stages) await stage();
      return made;
    },
  };
}

/** In a dry run, Aviator's later steps read what an earlier run had left on the disk. */
function warnOfStaleFiles({ results }: Files, workspace: Workspace): void {
  for (const { path, text, used } of results.values()) {
    if (!used || workspace.stat(path) !== 'file' || Buffer.from(text).equals(workspace.readBytes(path))) continue;
    workspace.warn({
      message: `later steps read this run's ${path}, where Aviator's dry run read the one on the disk`,
    });
  }
}

function execute({ program, args, section }: PlannedCommand, options: AviatorOptions, workspace: Workspace): void {
  options.onEvent?.({ kind: 'running', program });
  try {
    workspace.run(program, args, { silent: options.silent });
  } catch (error) {
    throw ledBy(section, 'the executor', error);
  }
}

/** Does what `aviator` does: the merges, the squash, then the executors, all through the workspace. */
export async function renderAviator(options: AviatorOptions, workspace: Workspace): Promise<AviatorResult> {
  const plan = await readPlan(options, options.dryRun ? withWritesInMemory(workspace) : workspace);
  const commands = [...flyCommands(plan.fly), ...plan.others];
  const files = await plan.makeFiles();
  if (options.dryRun) warnOfStaleFiles(plan.files, workspace);
  else for (const command of commands) execute(command, options, workspace);
  return { files, commands: commands.map(({ program, args }) => [program, ...args]), warnings: workspace.warnings };
}
