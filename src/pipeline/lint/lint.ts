import { fillOldVars, type PipelineOptions } from '../document.js';
import type { Observer, UnreadFile } from '../flow/trace.js';
import { traceJob } from '../flow/walk.js';
import { Outline } from '../model/outline.js';
import { decodePipeline } from '../model/pipeline.js';
import { Suggester } from '../model/suggester.js';
import { dialectOf } from '../model/version.js';
import { layersOf } from '../vars/layers.js';
import { parseReference, varNames } from '../vars/reference.js';
import { substitute } from '../vars/substitute.js';
import type { Value } from '../yaml/value.js';
import { checkCopiedPuts } from './copied-puts.js';
import { type Finding, Findings } from './findings.js';
import { checkPassed } from './passed.js';
import { checkSections } from './sections.js';
import { checkSetTwice, type OtherSetter } from './set-twice.js';
import { checkSteps } from './steps.js';
import { checkTaskFile, type ResourceFileReader, TaskFiles } from './task-files.js';
import { checkVarSources, checkVarSourceUses } from './var-sources.js';
import { checkTopLevel, readWritten } from './written.js';

export interface LintOptions extends PipelineOptions {
  /** Without it, a task with a `file` may need nothing and make anything. */
  readonly readFile?: ResourceFileReader | undefined;
  /** What the text is. `detect` takes one with `platform` or `run` and no `jobs` for a task. Default `pipeline`. */
  readonly kind?: 'pipeline' | 'task' | 'detect';
  /** Reports what Concourse would refuse even on a line whose comment turns the rule off. */
  readonly keepRefused?: boolean;
  /** A renderer made the text, and may have left its own top-level keys in it. */
  readonly rendered?: boolean | undefined;
  /** For the rule `set-twice`. */
  readonly otherSetter?: OtherSetter;
  /** Is told of each task's `file` that `readFile` knows nothing of. */
  readonly onUnread?: (file: UnreadFile) => void;
}

const looksLikeTask = (root: Value): boolean =>
  root instanceof Map && !root.has('jobs') && ['platform', 'run', 'image_resource'].some((key) => root.has(key));

/** All findings of a pipeline in the order of its text, then those of its task files. Throws only for bad options. */
export function lintPipeline(text: string, options: LintOptions): Finding[] {
  const dialect = dialectOf(options.concourseVersion);
  const layers = layersOf(options.vars, dialect);
  const findings = new Findings(options.file, options);
  const checker = { dialect, report: findings.report, suggester: new Suggester() };

  // Without their values, so that the lines shown stay as written.
  const written = readWritten(fillOldVars(text, [], dialect), findings, dialect >= 8, layers);
  if (written === undefined) return findings.list();
  const references = [...written.withVars].flatMap(varNames).map((name) => parseReference(name, dialect));
  // Most pipelines have only good names, of no var source, and so need no further search for vars.
  const plainVars =
    layers.length === 0 && references.every((reference) => typeof reference !== 'string' && !reference.source);
  const value = plainVars
    ? written.value
    : substitute(written.value, { ...checker, layers, positions: findings.source });

  if (options.kind === 'task' || (options.kind === 'detect' && looksLikeTask(written.value))) {
    checkTaskFile(value, dialect, findings.report, checker.suggester);
    return findings.list().map((finding) => ({ ...finding, refused: false }));
  }

  checkTopLevel(written.value, findings, checker, options.rendered);
  const pipeline = decodePipeline(value, checker);
  if (!pipeline) return findings.list();
  const outline = new Outline(pipeline, dialect);
  checkSections(checker, outline);
  checkVarSources(checker, pipeline);
  if (!plainVars) checkVarSourceUses(checker, pipeline);
  checkSteps(checker, outline);
  checkPassed(checker, outline);
  checkCopiedPuts(checker, outline);
  if (options.otherSetter) checkSetTwice(checker, outline, options.otherSetter);
  if (written.isYtt) return findings.list();

  const tasks = new TaskFiles(options.readFile, outline);
  const { report, suggester } = checker;
  const observer: Observer = { unread: (_, file) => options.onUnread?.(file) };
  for (const job of outline.jobs) traceJob({ dialect, report, suggester, outline, job, tasks, plainVars, observer });
  return [...findings.list(), ...tasks.findings];
}
