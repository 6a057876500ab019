import { jsonText } from '../../pipeline/model/go-values.js';
import { readYamlDocuments } from '../../pipeline/yaml/read.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { formatFloat } from '../../pipeline/yaml/write-scalar.js';
import { DeployError } from '../../support/errors.js';
import type { Workspace } from '../workspace.js';
import { warningOptions } from './documents.js';

const keyText = (key: Scalar): string => (typeof key === 'number' ? formatFloat(key) : String(key ?? '<nil>'));

/** Does what `spruce json` does with one file: a line for each document. It evaluates nothing. */
export function spruceJson(file: string, text: string, strict: boolean, workspace: Workspace): string[] {
  const refuse = (problem: string): never => {
    throw new DeployError('spruce-json', `${file}: ${problem}`);
  };
  const withTextKeys = (value: Value): Value => {
    if (typeof value === 'number' && !Number.isFinite(value))
      refuse(`JSON cannot represent the number ${formatFloat(value)}`);
    if (Array.isArray(value)) return value.map(withTextKeys);
    if (!(value instanceof Map)) return value;
    const byText = new Map<string, Value>();
    for (const [key, item] of value) {
      const name = keyText(key);
      if (strict && typeof key !== 'string') refuse(`the key ${name} is not text, and --strict is given`);
      if (byText.has(name)) workspace.warn({ file, message: `two keys become ${name}; only the first is kept` });
      else byText.set(name, withTextKeys(item));
    }
    return new Map([...byText].sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b))));
  };
  return readYamlDocuments(text, warningOptions(file, workspace))
    .filter((root) => root !== null)
    .map((root) =>
      root instanceof Map ? jsonText(withTextKeys(root)) : refuse('the top of a document must be a map'),
    );
}
