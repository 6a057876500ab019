import { at, keyAt, type Node, type Place, quote, quoteAll } from '../model/place.js';
import { resourceOf, type TaskStep } from '../model/step.js';
import type { TaskConfig } from '../model/task.js';
import { hasVar } from '../vars/reference.js';
import { needFile } from './files.js';
import { takeImage } from './image.js';
import type { Product, Scope } from './scope.js';
import { checkScript } from './script.js';
import { describeStep, type Name, type Need, type Trace } from './trace.js';

type Side = 'input' | 'output';

interface Mapped {
  readonly to: Name;
  readonly written: string;
}

const NO_MAPPING: ReadonlyMap<string, Mapped> = new Map();

function hasMisspeltOutputs({ origin }: TaskConfig): boolean {
  for (const key of origin.map.keys()) if (key !== 'outputs' && /^out?puts?$/i.test(String(key))) return true;
  return false;
}

class TaskFlow {
  private readonly trace: Trace;
  private readonly step: TaskStep;
  private readonly scope: Scope;
  /** Set when the config came from a file: findings then point at the step's `file`. */
  private fromFile: Pick<Need, 'place' | 'mild'> | undefined;

  constructor(trace: Trace, step: TaskStep, scope: Scope) {
    this.trace = trace;
    this.step = step;
    this.scope = scope;
  }

  run(): void {
    const { trace, step, scope } = this;
    const config = step.config ?? this.loadFile();
    trace.needVars(step.origin.map, 'params', step, scope);
    if (config && (this.fromFile || !trace.options.plainVars)) this.needConfigVars(config);
    takeImage(trace, step, config, scope, this.fromFile?.place);
    const inputs = this.mapping('input', config?.inputs);
    const outputs = this.mapping('output', config?.outputs);
    if (config) this.takeInputs(config, inputs);
    else this.takeUnknownInputs(inputs);
    if (config) this.makeOutputs(config, outputs);
    if (!config || config.outputs?.some(({ name = '' }) => !trace.resolve(name, scope, true).certain)) {
      for (const { to, written } of outputs.values()) this.make(to, at(step, 'output_mapping', written));
    }
    // A config with a misspelt key may have been meant to declare more.
    const unsure = !config || (!config.outputs && hasMisspeltOutputs(config));
    if (unsure || this.fromFile?.mild) {
      scope.addWildcard({ kind: 'artifact', prefix: '', suffix: '', step, guessed: !unsure });
    }
  }

  /** A build fills vars into all of a config but the params that the step overrides. */
  private needConfigVars({ origin: { map } }: TaskConfig): void {
    const { trace, step, scope, fromFile } = this;
    for (const [key, value] of map) {
      if (key !== 'params' || !(value instanceof Map)) trace.needVars(map, key, step, scope, fromFile);
      else
        for (const name of value.keys())
          if (!step.params?.has(String(name))) trace.needVars(value, name, step, scope, fromFile);
    }
  }

  private loadFile(): TaskConfig | undefined {
    const { trace, step, scope } = this;
    if (!step.file) return undefined;
    const place = at(step, 'file');
    const file = trace.resolve(step.file, scope);
    const found = needFile(trace, file, step, place, scope);
    if (!found) {
      const maker = file.certain ? scope.find('artifact', file.text.split('/')[0] ?? '')?.step : undefined;
      const resource = maker?.kind === 'get' ? resourceOf(maker) : undefined;
      trace.options.observer?.unread?.(step, { path: file.text, resource });
    }
    const vars = step.vars && trace.fillAcross(step.vars, scope);
    const config =
      found &&
      trace.options.tasks.load(found.resource, found.pinned, found.path, vars instanceof Map ? vars : undefined);
    if (config) this.fromFile = { place, mild: found.guessed };
    // Only the vars that the file uses are looked up.
    else trace.needVars(step.origin.map, 'vars', step, scope, { place: at(step, 'vars'), mild: true });
    return config;
  }

  private placeOf(declared: Node): Place {
    return this.fromFile?.place ?? at(declared, 'name');
  }

  private mapping(side: Side, declared: TaskConfig['outputs']): ReadonlyMap<string, Mapped> {
    const { trace, step, scope } = this;
    const given = side === 'input' ? step.input_mapping : step.output_mapping;
    if (!given) return NO_MAPPING;
    const mapping = new Map<string, Mapped>();
    for (const [written, to] of given) {
      mapping.set(trace.resolve(written, scope).text, { to: trace.resolve(to, scope), written });
    }
    if (!(step.config || this.fromFile)) return mapping;
    const names = new Set(declared?.map(({ name = '' }) => trace.resolve(name, scope, true).text));
    if ([...names].some(hasVar)) return mapping;
    for (const [name, { to, written }] of mapping) {
      if (names.has(name) || hasVar(name)) continue;
      const fix = names.has(to.text)
        ? `The task's own name goes on the left: ${quote(`${to.text}: ${name}`)}.`
        : (trace.options.suggester.fix(name, names) ?? `Remove it. The task's ${side}s: ${quoteAll(names) || 'none'}.`);
      const message = `${describeStep(step)} has no ${side} ${quote(name)}, so this mapping does nothing`;
      trace.options.report({
        rule: 'undeclared-mapping',
        place: keyAt(step, `${side}_mapping`, written),
        message,
        fix,
      });
    }
    return mapping;
  }

  private takeInputs(config: TaskConfig, mapping: ReadonlyMap<string, Mapped>): void {
    const { trace, step, scope } = this;
    const keysCertain = mapping.size === 0 || ![...mapping.keys()].some(hasVar);
    const makers = new Map<string, Product | undefined>();
    for (const input of config.inputs ?? []) {
      if (!input.name) continue;
      const own = trace.resolve(input.name, scope, true);
      const mapped = mapping.get(own.text);
      const { text: name, certain } = mapped?.to ?? own;
      const place = mapped ? at(step, 'input_mapping', mapped.written) : this.placeOf(input);
      const rule = input.optional ? undefined : 'missing-input';
      const mild = this.fromFile?.mild;
      const need = { kind: 'artifact', name, step, place, role: 'an input', rule, mild, as: own.text } as const;
      const maker = trace.need(need, scope, certain && keysCertain);
      makers.set(input.name, keysCertain ? maker : undefined);
    }
    checkScript(trace, config, makers, this.fromFile?.place ?? at(config, 'run', 'path'));
  }

  private takeUnknownInputs(mapping: ReadonlyMap<string, Mapped>): void {
    const { trace, step, scope } = this;
    trace.readAll();
    for (const { to, written } of mapping.values()) {
      const place = at(step, 'input_mapping', written);
      trace.need(
        { kind: 'artifact', name: to.text, step, place, role: 'an input', rule: 'doubtful-mapping', as: written },
        scope,
        to.certain,
      );
    }
  }

  private makeOutputs(config: TaskConfig, mapping: ReadonlyMap<string, Mapped>): void {
    const { trace, step, scope } = this;
    for (const [name, { to, written }] of mapping) if (hasVar(name)) this.make(to, at(step, 'output_mapping', written));
    for (const output of config.outputs ?? []) {
      if (!output.name) continue;
      const own = trace.resolve(output.name, scope, true);
      const mapped = mapping.get(own.text);
      const name = mapped?.to ?? own;
      this.make(name, mapped ? at(step, 'output_mapping', mapped.written) : this.placeOf(output));
      if (mapped) trace.renamed.set(own.text, `${describeStep(step)} maps that output to ${quote(name.text)}`);
      if (output.path) trace.renamed.set(output.path, `that is only the path of the output ${quote(name.text)}`);
    }
  }

  private make(name: Name, place: Place): void {
    this.trace.make('artifact', name, this.step, place, this.scope);
  }
}

export const traceTask = (trace: Trace, step: TaskStep, scope: Scope): void => new TaskFlow(trace, step, scope).run();
