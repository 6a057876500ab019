import { isSecretKey } from '../../support/secret-text.js';
import { jsonText, throughJson } from '../model/go-values.js';
import type { Collection } from '../yaml/source.js';
import type { Value } from '../yaml/value.js';
import type { Findings } from './findings.js';

/** Below these keys a number is passed on, mostly as text. Elsewhere it is a count, or a `wrong-type`. */
const PASSED_ON = ['source', 'defaults', 'params', 'get_params', 'vars', 'instance_vars', 'values'];

/** Reports numbers that do not come out as they were written, such as `1.20`, `0755` and a commit like `1234e56`. */
export function checkNumbers(
  parent: Collection,
  changed: ReadonlySet<string>,
  findings: Findings,
  within = false,
): void {
  parent.forEach((value: Value, key) => {
    const isPassedOn = within || PASSED_ON.includes(String(key));
    if (typeof value === 'object') {
      if (value) checkNumbers(value, changed, findings, isPassedOn);
    } else if (typeof value !== 'string' && (isPassedOn || key === 'name')) {
      const spelling = findings.source.spelling(parent, key) ?? '';
      if (!changed.has(spelling)) return;
      const passed = isSecretKey(key) ? 'other digits' : jsonText(throughJson(value));
      const message = `YAML reads this as a number, so Concourse passes on ${passed}`;
      findings.report({ rule: 'lossy-number', place: { parent, key }, message, fix: 'Put it in quotes.' });
    }
  });
}
