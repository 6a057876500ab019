import type { Pipeline, VarSource } from '../model/pipeline.js';
import { at, type Place, quote, quoteAll } from '../model/place.js';
import { mayBeNew } from '../model/version.js';
import { parseReference, visitVars } from '../vars/reference.js';
import type { Value, ValueMap } from '../yaml/value.js';
import { type Checker, checkNames, requireKey } from './checker.js';
import { MANAGERS, type Manager, SINCE_8 } from './var-source-configs.js';

function checkConfig({ report, suggester, dialect }: Checker, source: VarSource, manager: Manager): void {
  const refuse = (place: Place, message: string, fix: string) =>
    report({ rule: 'invalid-var-source', place, message, fix });
  const config: Value = source.config ?? (manager.needsConfig ? null : new Map());
  const known = Object.keys(manager.settings).filter((name) => dialect >= 8 || !SINCE_8.includes(name));
  if (!(config instanceof Map)) {
    refuse(at(source, 'config'), 'this var source needs a map as its `config`', `Its keys are ${quoteAll(known)}.`);
    return;
  }
  const filled: ValueMap = new Map();
  for (const [key, value] of config) {
    const name = manager.lenient ? String(key).toLowerCase() : String(key);
    const setting = known.includes(name) && !filled.has(name) ? manager.settings[name] : undefined;
    filled.set(name, value);
    if (setting && !(value === null && manager.lenient) && !setting.accepts(value)) {
      const [message, fix] = [`${quote(key)} must be ${setting.expected}`, `Write ${setting.expected}.`];
      const problem = { rule: 'invalid-var-source', place: { parent: config, key }, message, fix } as const;
      report(setting.isChoice ? mayBeNew(dialect, problem) : problem);
    } else if (!setting && !manager.takesOtherKeys) {
      const fix = suggester.fix(name, known) ?? `Its keys are ${quoteAll(known)}.`;
      const message = `a ${source.type} var source has no key ${quote(key)}`;
      report(
        mayBeNew(dialect, { rule: 'invalid-var-source', place: { parent: config, key, onKey: true }, message, fix }),
      );
    }
  }
  const lacking = manager.lacks?.((key) => Boolean(filled.get(key)), config);
  if (lacking) refuse(at(source, 'config'), `this var source needs ${lacking}`, 'Add what is missing.');
}

/** Finds the sources that can never be set up, because they wait for one that is unknown or for each other. */
function checkOrder({ report }: Checker, sources: readonly VarSource[]): void {
  const needs = new Map<VarSource, Map<string, Place>>();
  const waiting = new Map<string, VarSource[]>();
  for (const source of sources) {
    const own = new Map<string, Place>();
    visitVars(source.config, source.origin.map, 'config', (name, place) => {
      if (name.includes(':')) own.set(name.slice(0, name.indexOf(':')), place);
    });
    needs.set(source, own);
    for (const name of own.keys()) (waiting.get(name) ?? waiting.set(name, []).get(name))?.push(source);
  }
  const ready = sources.filter((source) => needs.get(source)?.size === 0);
  for (const { name = '' } of ready) {
    for (const source of waiting.get(name) ?? []) {
      if (needs.get(source)?.delete(name) && needs.get(source)?.size === 0) ready.push(source);
    }
  }
  for (const own of needs.values()) {
    for (const [name, place] of own) {
      const message = `var source ${quote(name)} cannot be set up before this one`;
      report({
        rule: 'invalid-var-source',
        place,
        message,
        fix: 'Declare that var source, and make sure that no two var sources depend on each other.',
      });
    }
  }
}

/** Only a warning: a var in a field that is never filled in, or in a hook that never runs, fails nothing. */
export function checkVarSourceUses({ report, suggester, dialect }: Checker, pipeline: Pipeline): void {
  const declared = new Set(pipeline.var_sources?.map(({ name }) => name ?? ''));
  const { map } = pipeline.origin;
  for (const section of ['resource_types', 'resources', 'jobs']) {
    visitVars(map.get(section), map, section, (name, place) => {
      const reference = name.includes(':') ? parseReference(name, dialect) : '';
      if (typeof reference === 'string' || ['', '.'].includes(reference.source) || declared.has(reference.source))
        return;
      const fix = suggester.fix(reference.source, declared) ?? 'Declare it under `var_sources`.';
      report({ rule: 'unknown-var-source', place, message: `there is no var source ${quote(reference.source)}`, fix });
    });
  }
}

export function checkVarSources(checker: Checker, pipeline: Pipeline): void {
  const sources = pipeline.var_sources ?? [];
  checkNames(checker, sources, 'var source');
  for (const source of sources) {
    const manager = MANAGERS.get(source.type ?? '');
    const fix = `The types are ${quoteAll(MANAGERS.keys())}.`;
    if (manager) checkConfig(checker, source, manager);
    else if (!source.type) requireKey(checker, source, 'type', 'this var source', fix);
    else {
      const message = `a var source cannot be of type ${quote(source.type)}`;
      checker.report(
        mayBeNew(checker.dialect, { rule: 'invalid-var-source', place: at(source, 'type'), message, fix }),
      );
    }
  }
  checkOrder(checker, sources);
}
