import { DeployError } from '../../support/errors.js';
import type { Engine } from '../go-template/engine.js';
import { fail } from '../go-template/faults.js';
import { checkTextLength } from '../go-template/limits.js';
import { ANY, BOOL, type Functions, fn, TEXT, TREE, variadic } from '../go-template/signature.js';
import { deepCopy, deepEqual, isTrue, kindOf, typeOf } from '../go-template/values.js';
import type { Workspace } from '../workspace.js';
import { CASE_FUNCTIONS } from './case.js';
import { DICT_FUNCTIONS } from './dicts.js';
import { encodingFunctions } from './encodings.js';
import { jsonFunction } from './json.js';
import { LIST_FUNCTIONS } from './lists.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { PATH_FUNCTIONS } from './paths.js';
import { SEMVER_FUNCTIONS } from './semver.js';
import { STRING_FUNCTIONS } from './strings.js';
import { URL_FUNCTIONS } from './urls.js';

type Warn = (message: string) => void;
type Environment = Pick<Workspace, 'env' | 'setting'>;

interface LateGroup {
  readonly names: string;
  load(engine: Engine, environment: Environment, warn: Warn): Promise<Functions>;
}

/** Each of these needs a library that is slow to load, and few projects use it. */
const LATE_GROUPS: readonly LateGroup[] = [
  {
    names: 'regexMatch regexFind regexFindAll regexReplaceAll regexReplaceAllLiteral regexSplit',
    load: async (engine, _, warn) => (await import('./regex.js')).regexFunctions(engine.budget, warn),
  },
  {
    names:
      'sha1sum sha256sum derivePassword encryptAES decryptAES uuidv4 shuffle randAlpha randAlphaNum randNumeric randAscii',
    load: async () => (await import('./crypto.js')).CRYPTO_FUNCTIONS,
  },
  {
    names: 'genPrivateKey buildCustomCert genCA genSelfSignedCert genSignedCert',
    load: async () => (await import('./certificates.js')).CERTIFICATE_FUNCTIONS,
  },
  {
    names: 'now ago date dateInZone date_in_zone htmlDate htmlDateInZone dateModify date_modify toDate unixEpoch',
    load: async (_, environment, warn) => (await import('./dates.js')).dateFunctions(environment.setting('TZ'), warn),
  },
];

const VALUE_FUNCTIONS: Functions = {
  default: variadic([ANY], ANY, ([given], fallback) => (isTrue(given) ? given : fallback)),
  empty: fn([ANY], (value) => !isTrue(value)),
  coalesce: variadic([], ANY, (values) => values.find(isTrue)),
  ternary: fn([ANY, ANY, BOOL], (yes, no, condition) => (condition ? yes : no)),
  typeOf: fn([ANY], typeOf),
  typeIs: fn([TEXT, ANY], (type, value) => typeOf(value) === type),
  typeIsLike: fn([TEXT, ANY], (type, value) => [type, `*${type}`].includes(typeOf(value))),
  kindOf: fn([ANY], kindOf),
  kindIs: fn([TEXT, ANY], (kind, value) => kindOf(value) === kind),
  deepEqual: fn([TREE, TREE], deepEqual),
  deepCopy: fn([TREE], (value) => deepCopy(value ?? fail('the value is missing or null'))),
  fail: fn([TEXT], (message) => fail(message)),
};

// `${NAME}`, a one-character name of the shell's such as `$1`, `$NAME`, or a `${` that is never closed.
const VARIABLE = /\$(?:\{([^}]{0,4096})\}|([*#$@!?\d-]|\w+)|\{)/g;

function environmentFunctions(environment: Environment): Functions {
  function expand(text: string): string {
    let length = 0;
    return text.replace(VARIABLE, (_, braced?: string, bare?: string) => {
      const name = braced ?? bare;
      const value = name ? (environment.env(name) ?? '') : '';
      length += value.length;
      checkTextLength(length);
      return value;
    });
  }
  return {
    env: fn([TEXT], (name) => environment.env(name) ?? ''),
    expandenv: fn([TEXT], expand, (text) => text.length),
    getHostByName: fn([TEXT], () => {
      throw new DeployError('render-unsupported', 'templates cannot look names up on the network', {
        hint: 'Use the host name itself, or pass the address as a ((var)).',
      });
    }),
  };
}

/**
 * Gives an engine the functions of Sprig 2.22. Await the returned function with the names that a parsed file uses,
 * before that file runs.
 */
export function addSprig(engine: Engine, environment: Environment): (used: ReadonlySet<string>) => Promise<void> {
  const warn: Warn = (message) => engine.warn(message);
  engine.define({
    ...VALUE_FUNCTIONS,
    ...STRING_FUNCTIONS,
    ...CASE_FUNCTIONS,
    ...NUMBER_FUNCTIONS,
    ...LIST_FUNCTIONS,
    ...DICT_FUNCTIONS,
    ...PATH_FUNCTIONS,
    ...SEMVER_FUNCTIONS,
    ...URL_FUNCTIONS,
    ...encodingFunctions(warn),
    ...environmentFunctions(environment),
    toJson: jsonFunction('toJson', '', warn),
    toPrettyJson: jsonFunction('toPrettyJson', '  ', warn),
  });
  const waiting = new Map(LATE_GROUPS.map((group) => [group, group.names.split(' ')]));
  for (const names of waiting.values()) engine.declare(names);
  return async (used) => {
    for (const [group, names] of waiting) {
      if (!names.some((name) => used.has(name))) continue;
      waiting.delete(group);
      engine.define(await group.load(engine, environment, warn));
    }
  };
}
