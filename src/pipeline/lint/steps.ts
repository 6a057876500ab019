import { DURATION_FIX, parseDuration } from '../../support/go-text.js';
import type { Outline } from '../model/outline.js';
import { buildOf, byName } from '../model/pipeline.js';
import { at, isBlank, keyAt, type Node, type Place, quote } from '../model/place.js';
import {
  childrenOf,
  HOOKS,
  hasHooks,
  isLeaf,
  type LeafStep,
  nameOf,
  resourceOf,
  type Step,
  type TaskStep,
} from '../model/step.js';
import type { TaskConfig } from '../model/task.js';
import { type Checker, checkIdentifier, IDENTIFIER_FIX, isIdentifier, requireKey } from './checker.js';
import { checkResourceName } from './sections.js';

export function checkTaskConfig(checker: Checker, config: TaskConfig): void {
  requireKey(checker, config, 'platform', 'this task config', 'Add `platform: linux`.');
  for (const input of config.inputs ?? []) requireKey(checker, input, 'name', 'this input');
  for (const output of config.outputs ?? []) requireKey(checker, output, 'name', 'this output');
  if (checker.dialect >= 8) return;
  if (config.run) requireKey(checker, config.run, 'path', '`run`');
  else requireKey(checker, config, 'run', 'this task config', 'Add `run` with a `path`.');
}

function checkTask(checker: Checker, step: TaskStep): void {
  const { report } = checker;
  const { config } = step;
  if (isBlank(step, 'file') && isBlank(step, 'config')) {
    report({
      rule: 'missing-key',
      place: step.origin,
      message: 'this task has no `file` or `config`',
      fix: 'Add one.',
    });
  }
  if (!config) return;
  checkTaskConfig(checker, config);
  if (step.file) {
    const message = 'this task has both `file` and `config`';
    const fix = 'Keep only one of them. To adapt a task file, set `params` and `vars` on the step.';
    report({ rule: 'conflicting-keys', place: keyAt(step, 'config'), message, fix });
  } else if (step.vars) {
    const message = '`vars` fills only a task `file`, so Concourse drops it';
    report({ rule: 'ignored-key', place: keyAt(step, 'vars'), message, fix: 'Write the values into `config`.' });
  }
  if (step.image && (config.image_resource || config.rootfs_uri)) {
    const place = keyAt(config, config.image_resource ? 'image_resource' : 'rootfs_uri');
    report({
      rule: 'ignored-key',
      place,
      message: "the step's `image` is used, so this image is ignored",
      fix: 'Remove one.',
    });
  }
}

/** What Concourse checks in the steps of one job when it saves a pipeline. */
class StepChecks {
  private readonly checker: Checker;
  private readonly outline: Outline;
  private readonly prototypes: ReadonlyMap<string, unknown>;
  private readonly gets = new Set<string>();
  private readonly varScopes = [new Set<string>()];

  constructor(checker: Checker, outline: Outline, prototypes: ReadonlyMap<string, unknown>) {
    this.checker = checker;
    this.outline = outline;
    this.prototypes = prototypes;
  }

  step(step: Step): void {
    this.modifiers(step);
    if (step.across) this.varScopes.push(new Set());
    for (const entry of step.across ?? []) {
      this.declare(entry.var ?? '', at(entry, 'var'));
      if (typeof entry.max_in_flight === 'number' && entry.max_in_flight < 1) this.tooLow(entry, 'max_in_flight');
    }
    if (isLeaf(step)) this.leaf(step);
    for (const child of childrenOf(step)) this.step(child);
    if (step.across) this.varScopes.pop();
    this.hooks(step);
  }

  hooks(step: Step): void {
    if (hasHooks(step)) for (const hook of HOOKS) if (step[hook]) this.step(step[hook]);
  }

  private modifiers(step: Step): void {
    if (step.kind === 'unreadable') return;
    const { map } = step.origin;
    if (map.has('across')) requireKey(this.checker, step, 'across', 'this step', 'List a `var` with its `values`.');
    const attempts = map.get('attempts');
    if (attempts !== undefined && typeof attempts !== 'string' && Number(attempts) < 1) this.tooLow(step, 'attempts');
    // The other kinds have a `timeout` of their own, which is read only when they run.
    const timeout = ['get', 'put', 'task', 'run'].includes(step.kind) ? undefined : map.get('timeout');
    if (timeout === null || (typeof timeout === 'string' && parseDuration(timeout) === undefined)) {
      const message = '`timeout` is not a duration';
      this.checker.report({ rule: 'invalid-value', place: at(step, 'timeout'), message, fix: DURATION_FIX });
    }
  }

  private tooLow(node: Node, key: string): void {
    const message = `${quote(key)} must be at least 1`;
    this.checker.report({ rule: 'invalid-value', place: at(node, key), message, fix: 'Raise it or remove it.' });
  }

  private declare(name: string, place: Place): void {
    const [message, fix] = [`local var ${quote(name)} is already set in this job`, 'Rename one of them.'];
    if (this.varScopes.at(-1)?.has(name)) this.checker.report({ rule: 'duplicate-name', place, message, fix });
    else if (this.varScopes.some((scope) => scope.has(name))) {
      this.checker.report({ rule: 'shadowed-var', place, message, fix });
    }
    this.varScopes.at(-1)?.add(name);
  }

  private leaf(step: LeafStep): void {
    const { checker } = this;
    const name = nameOf(step);
    const place = at(step, step.kind);
    if (isBlank(step, step.kind)) {
      const [message, fix] = [`this ${step.kind} step has no name`, `Write one after \`${step.kind}:\`.`];
      checker.report({ rule: 'missing-key', place, message, fix });
    }
    const anyName = step.kind === 'run' || (step.across && (step.kind === 'task' || step.kind === 'set_pipeline'));
    if (name && !anyName) checkIdentifier(checker, name, place);
    if (step.kind === 'task') checkTask(checker, step);
    if (step.kind === 'set_pipeline' || step.kind === 'load_var') requireKey(checker, step, 'file', 'this step');
    if (step.kind === 'load_var' && name) this.declare(name, place);
    if (step.kind === 'run') this.run(step, name, step.type ?? '');
    if ((step.kind === 'get' || step.kind === 'put') && resourceOf(step)) {
      checkResourceName(checker, this.outline, resourceOf(step), step.resource ? at(step, 'resource') : place);
    }
    if (step.kind !== 'get' || !name) return;
    if (this.gets.has(name)) {
      const fix = `Remove one, or give one another name and \`resource: ${resourceOf(step)}\`.`;
      checker.report({ rule: 'duplicate-name', place, message: `this job already gets ${quote(name)}`, fix });
    }
    this.gets.add(name);
  }

  private run(step: Node, message: string, type: string): void {
    const { report, suggester } = this.checker;
    if (message && !isIdentifier(message)) {
      const place = at(step, 'run');
      report({
        rule: 'invalid-value',
        place,
        message: `${quote(message)} is not a valid message`,
        fix: IDENTIFIER_FIX,
      });
    }
    if (this.prototypes.has(type)) return;
    const fix = suggester.fix(type, this.prototypes.keys()) ?? 'Set `type` to a name declared under `prototypes`.';
    report({
      rule: 'unknown-prototype',
      place: at(step, 'type'),
      message: `there is no prototype ${quote(type)}`,
      fix,
    });
  }
}

export function checkSteps(checker: Checker, outline: Outline): void {
  const prototypes = byName(outline.pipeline.prototypes);
  for (const { job } of outline.jobs) {
    const checks = new StepChecks(checker, outline, prototypes);
    for (const step of job.plan ?? []) checks.step(step);
    checks.hooks(buildOf(job));
  }
}
