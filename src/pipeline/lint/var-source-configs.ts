import { parseDuration, urlScheme } from '../../support/go-text.js';
import type { Value, ValueMap } from '../yaml/value.js';

// What each credential manager accepts as the `config` of a var source.

export interface Setting {
  /** As in "must be …". */
  readonly expected: string;
  readonly accepts: (value: Value) => boolean;
  readonly isChoice?: boolean;
}

export interface Manager {
  readonly settings: Readonly<Record<string, Setting>>;
  /** It matches keys without regard to case, and takes null for a setting or the whole config. */
  readonly lenient?: boolean;
  readonly takesOtherKeys?: boolean;
  readonly needsConfig?: boolean;
  /** What is missing, given a way to ask which settings are filled. */
  readonly lacks?: (has: (key: string) => boolean, config: ValueMap) => string | undefined;
}

const isText = (value: Value): value is string => typeof value === 'string';
const isTextOrNull = (value: Value) => value === null || isText(value);

const textThat = (expected: string, test: (text: string) => boolean): Setting => ({
  expected,
  accepts: (value) => isText(value) && test(value),
});

const oneOf = (...words: string[]): Setting => ({
  ...textThat(`one of ${words.filter(Boolean).join(', ')}`, (text) => words.includes(text)),
  isChoice: true,
});

/** Only what is certainly wrong: an action left open, or a field that does not exist. */
const isTemplate = (text: string): boolean =>
  text
    .split('{{')
    .slice(1)
    .every(
      (action) => action.includes('}}') && !/^-?\s*(\.(?!(Team|Pipeline|Secret)\b)\w+|[A-Z]\w*)?\s*-?\}\}/.test(action),
    );

const TEXT = textThat('text', () => true);
const FLAG: Setting = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
const TEMPLATE = textThat(
  'a template of .Team, .Pipeline and .Secret',
  (text) => Boolean(text.trim()) && isTemplate(text),
);
const DURATION: Setting = {
  expected: 'a duration',
  accepts: (value) =>
    isText(value) ? parseDuration(value) !== undefined : typeof value === 'bigint' || typeof value === 'number',
};

const all = (names: string, setting: Setting) => Object.fromEntries(names.split(' ').map((name) => [name, setting]));

const aws = (own: Record<string, Setting>): Manager => ({
  lenient: true,
  settings: {
    ...all('region access_key secret_key session_token', TEXT),
    ...all('pipeline_secret_template team_secret_template', TEMPLATE),
    ...own,
  },
  lacks: (has) =>
    ['access_key', 'secret_key', 'session_token'].some(has) && !(has('access_key') && has('secret_key'))
      ? 'both `access_key` and `secret_key`, or no keys at all'
      : undefined,
});

const vault: Manager = {
  lenient: true,
  needsConfig: true,
  settings: {
    url: textThat('a URL', (text) => urlScheme(text) !== undefined),
    path_prefix: textThat('a path', (text) => text !== '' && isTemplate(text)),
    ...all('namespace shared_path ca_cert client_cert client_key server_name', TEXT),
    ...all('client_token client_token_path auth_backend cacertfile capath clientcertfile clientkeyfile', TEXT),
    ...all('login_timeout query_timeout auth_backend_max_ttl auth_retry_max auth_retry_initial', DURATION),
    ...all('insecure_skip_verify disable_srv_lookup enable_kv_mount_cache', FLAG),
    lookup_templates: {
      expected: `a list, each ${TEMPLATE.expected}`,
      accepts: (value) => Array.isArray(value) && value.every((item) => isTextOrNull(item) && isTemplate(String(item))),
    },
    auth_params: {
      expected: 'a map of text',
      accepts: (value) => value instanceof Map && [...value.values()].every(isTextOrNull),
    },
  },
  lacks: (has) =>
    ['client_token', 'client_token_path', 'auth_backend'].some(has) ? undefined : '`client_token` or `auth_backend`',
};

const DAY = 86_400_000_000_000n;

export const MANAGERS: ReadonlyMap<string, Manager> = new Map([
  ['vault', vault],
  ['ssm', aws({ shared_path: TEXT })],
  ['secretsmanager', aws({ shared_secret_template: TEMPLATE })],
  [
    'idtoken',
    {
      needsConfig: true,
      settings: {
        audience: { expected: 'a list of text', accepts: (value) => Array.isArray(value) && value.every(isText) },
        subject_scope: oneOf('', 'team', 'pipeline', 'instance', 'job'),
        expires_in: textThat('a duration of at most 24h', (text) => (parseDuration(text) ?? DAY + 1n) <= DAY),
        algorithm: oneOf('RS256', 'ES256'),
      },
    },
  ],
  [
    'dummy',
    {
      needsConfig: true,
      takesOtherKeys: true,
      settings: { vars: { expected: 'a map', accepts: (value) => value instanceof Map } },
      lacks: (_, config) => (config.has('vars') ? undefined : '`vars`'),
    },
  ],
]);

/** Settings that 7.14 does not have. */
export const SINCE_8 = ['enable_kv_mount_cache'];
