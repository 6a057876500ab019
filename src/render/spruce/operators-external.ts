import { posix } from 'node:path';
import { readYaml } from '../../pipeline/yaml/read.js';
import type { Value } from '../../pipeline/yaml/value.js';
import { DeployError } from '../../support/errors.js';
import { textOf } from '../../support/raw-bytes.js';
import { decodeText } from '../../support/text-file.js';
import { Mistake } from './diagnostics.js';
import { measureTree } from './limits.js';
import type { Operator, Scope } from './scope.js';
import { isCollection, kindOf } from './tree.js';

const joinedArguments = (scope: Scope): string => scope.join(scope.values().map((value, at) => scope.text(value, at)));

const underBase = (scope: Scope, path: string): string =>
  posix.isAbsolute(path) ? path : posix.join(scope.run.workspace.setting('SPRUCE_FILE_BASE_PATH') ?? '', path);

const hasByteOrderMark = (bytes: Buffer): boolean => /^(?:efbbbf|fffe|feff)/.test(bytes.toString('hex', 0, 3));

function file(scope: Scope): Value {
  const path = underBase(scope, joinedArguments(scope));
  const bytes = Buffer.from(scope.run.workspace.readBytes(path));
  scope.run.budget.spendText(bytes.length);
  // The file is a value, so it is taken as it is; but a script saved on Windows will not run.
  if (bytes.includes('\r\n') || hasByteOrderMark(bytes)) {
    scope.warn(`${path} has CRLF line endings or a byte-order mark, which are kept in the value`);
  }
  return textOf(bytes);
}

function load(scope: Scope): Value {
  const { workspace, budget } = scope.run;
  const source = joinedArguments(scope);
  const isUrl = /^https?:\/\//i.test(source);
  const name = isUrl ? source.replace(/\?.*/s, '') : underBase(scope, source);
  const text = isUrl
    ? scope.evaluation.answerTo(`load ${source}`, () => workspace.fetchText(source))
    : decodeText(workspace.readBytes(name), name);
  budget.spendText(text.length);
  const value = readYaml(text, { file: name });
  if (!isCollection(value)) throw new Mistake(`load needs a map or a list, but ${name} contains ${kindOf(value)}`);
  budget.spendValues(measureTree(value).values);
  return value;
}

/** An operator that gives `REDACTED` in place of its secret when `REDACT` is set. */
const secretOperator = (read: (scope: Scope, reference: string) => string): Operator => ({
  arity: [1, Number.POSITIVE_INFINITY],
  apply(scope) {
    const reference = joinedArguments(scope);
    return scope.run.workspace.setting('REDACT') ? 'REDACTED' : read(scope, reference);
  },
});

function vault(scope: Scope, reference: string): string {
  const colon = reference.lastIndexOf(':');
  const [path, field] = [reference.slice(0, Math.max(colon, 0)), reference.slice(colon + 1)];
  if (!path || !field) throw new Mistake(`vault needs path/to/secret:field, not ${reference}`);
  const secret = scope.evaluation.answerTo(`vault ${path}`, () => scope.run.workspace.readSecret(path));
  if (!secret) throw new Mistake(`Vault has no secret ${path}`);
  if (!Object.hasOwn(secret, field)) throw new Mistake(`the secret ${path} has no field ${field}`);
  const value = secret[field];
  if (typeof value !== 'string') throw new Mistake(`the field ${field} of the secret ${path} is not text`);
  return value;
}

function aws({ site }: Scope): never {
  throw new DeployError('render-unsupported', `${site.name} is not supported`, {
    hint: "Write a ((var)) and let Concourse's own AWS credential manager look it up.",
  });
}

/** The operators that reach outside the merged documents, always through the workspace. */
export const EXTERNAL_OPERATORS: readonly (readonly [string, Operator])[] = [
  ['file', { arity: [1, 1], apply: file }],
  ['load', { arity: [1, 1], apply: load }],
  ['vault', secretOperator(vault)],
  ['awsparam', secretOperator(aws)],
  ['awssecret', secretOperator(aws)],
];
