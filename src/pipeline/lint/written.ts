import { isPlainSecret, maskLine } from '../../support/secret-text.js';
import { SECTIONS } from '../model/pipeline.js';
import { quote, type Report } from '../model/place.js';
import type { VarLayers } from '../vars/substitute.js';
import type { ReadOptions } from '../yaml/options.js';
import { readYaml, readYamlLazily, YamlError } from '../yaml/read.js';
import type { Collection, Position } from '../yaml/source.js';
import type { Scalar, Value } from '../yaml/value.js';
import type { Checker } from './checker.js';
import type { Findings } from './findings.js';
import { checkNumbers } from './numbers.js';
import { TemplateSigns, templateFix } from './templates.js';

// Checks of the YAML as it was written, before vars are filled in and before any of it has a meaning.

const QUOTE_FIX = 'Put it in quotes.';
const SECRET_FIX = 'Keep it in the credential manager and write ((its-name)) here. If it was ever pushed, replace it.';

export interface Written {
  readonly value: Value;
  /** Every key and value that holds "((". */
  readonly withVars: ReadonlySet<string>;
  /** Its code may add any step, so nothing can be said of artifacts. */
  readonly isYtt: boolean;
}

/** One walk over every key and value, which also notes what would make further walks needless. */
class Survey {
  private readonly report: Report;
  private readonly signs: TemplateSigns;
  readonly withVars = new Set<string>();
  typedKeys = false;

  constructor(report: Report, signs: TemplateSigns) {
    this.report = report;
    this.signs = signs;
  }

  readonly visit = (value: Value, key: Scalar, parent: Collection): void => {
    if (typeof key === 'string') {
      if (key.includes('((')) this.withVars.add(key);
    } else if (parent instanceof Map) this.typedKey(key, parent);
    if (typeof value === 'object') {
      value?.forEach(this.visit);
      return;
    }
    if (typeof value === 'string') {
      if (value.includes('((')) this.withVars.add(value);
      this.signs.checkValue(value, key, parent);
    }
    if (isPlainSecret(key, value)) {
      const message = `${typeof key === 'string' ? quote(key) : 'this'} looks like a secret in plain text`;
      this.report({ rule: 'plain-secret', place: { parent, key, onKey: true }, message, fix: SECRET_FIX });
    } else if (typeof value === 'number' && !Number.isFinite(value)) {
      this.report({
        rule: 'invalid-value',
        place: { parent, key },
        message: 'JSON cannot represent this number',
        fix: QUOTE_FIX,
      });
    }
  };

  private typedKey(key: Scalar, parent: Collection): void {
    this.typedKeys = true;
    if (key !== null && !(typeof key === 'bigint' && key >= 2n ** 63n)) return;
    const message = `a key cannot be ${key === null ? 'null' : 'so large a number'}`;
    this.report({ rule: 'wrong-type', place: { parent, key, onKey: true }, message, fix: QUOTE_FIX });
  }
}

/** Gives nothing if the text is not YAML. `refuseDuplicates` is for what 8.x checks before it reads a pipeline. */
export function readWritten(
  text: string,
  findings: Findings,
  refuseDuplicates: boolean,
  layers: VarLayers = [],
): Written | undefined {
  const { file, source, report } = findings;
  const ignored = (position: Position, message: string, fix: string) =>
    findings.add(position, { rule: 'ignored-key', message, fix });
  const duplicate = (key: Scalar, position: Position) => {
    const [message, fix] = [`${quote(key)} is written twice in this map`, 'Remove one, or join them.'];
    findings.add(position, { rule: 'duplicate-key', message, fix, mild: !refuseDuplicates });
  };
  let repeated = false;
  const changedNumbers = new Set<string>();
  const options: ReadOptions = {
    file,
    shareAliases: true,
    onDuplicateKey: () => {
      repeated = true;
    },
    onChangedNumber: (spelling) => changedNumbers.add(spelling),
    onRepeatedMerge: (position) => duplicate('<<', position),
    onMergeOverride: (key, position) =>
      ignored(position, `this << replaces the ${quote(key)} written above it`, 'Put << first in the map.'),
    onIgnoredText: (position) =>
      ignored(
        position,
        'Concourse reads only the first YAML document',
        'Remove the --- above, or fix the indentation.',
      ),
  };
  try {
    const value = readYamlLazily(text, { ...options, source });
    const signs = new TemplateSigns(findings, new Set(layers.flatMap(({ values }) => [...values.keys()])));
    const isYtt = signs.isYtt(text, value);
    const survey = new Survey(report, signs);
    if (typeof value === 'object') value?.forEach(survey.visit);
    if (changedNumbers.size > 0 && value instanceof Map) checkNumbers(value, changedNumbers, findings);
    // Concourse compares keys by their spelling: `1` repeats `"1"`, and `on` does not repeat `yes`.
    if (repeated || survey.typedKeys)
      readYaml(text, { file, shareAliases: true, asText: true, onDuplicateKey: duplicate });
    return { value, withVars: survey.withVars, isYtt };
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    const rule = error.code === 'yaml-limit' ? 'yaml-limit' : 'yaml-syntax';
    // A password that starts with a star reads as an alias, whose name the error would repeat.
    const line = source.lines.line(error.position.line);
    const secret = error.reason.startsWith('unknown anchor') && maskLine(line) !== line;
    const [message, fix] = secret
      ? ['unknown anchor', QUOTE_FIX]
      : [error.reason, templateFix(maskLine(line)) ?? error.hint];
    findings.add(error.position, { rule, message, fix });
    return undefined;
  }
}

/**
 * An unknown top-level key is the usual home of anchors, so only one that holds none is reported. In a rendered
 * pipeline it is the usual home of a template's values, so only a near miss is.
 */
export function checkTopLevel(
  root: Value,
  findings: Findings,
  { dialect, suggester }: Checker,
  rendered = false,
): void {
  if (!(root instanceof Map)) return;
  const known = Object.keys(SECTIONS).filter((name) => dialect >= 8 || name !== 'user_data');
  const isKnown = (key: Scalar) => known.includes(String(key).toLowerCase());
  if ([...root.keys()].every(isKnown)) return;
  const keys = [...root.keys()]
    .map((key) => ({ key, offset: findings.source.entry(root, key)?.keyOffset ?? 0 }))
    .sort((a, b) => a.offset - b.offset);
  const anchors = findings.source.anchorOffsets;
  let anchor = 0;
  keys.forEach(({ key, offset }, index) => {
    while ((anchors[anchor] ?? offset) < offset) anchor++;
    const holdsAnchor = (anchors[anchor] ?? Number.NaN) < (keys[index + 1]?.offset ?? Number.POSITIVE_INFINITY);
    if (holdsAnchor || isKnown(key)) return;
    const meant = suggester.fix(String(key), known);
    if (rendered && !meant) return;
    findings.report({
      rule: 'ignored-key',
      place: { parent: root, key, onKey: true },
      message: `a pipeline has no key ${quote(key)}, so Concourse drops it`,
      fix: meant ?? 'If a renderer such as Spruce needs it, prune it from the result. Otherwise delete it.',
    });
  });
}
