import { isIP } from 'node:net';
import { isGoFloat, parseDuration, parseInteger, urlScheme } from '../../../support/go-text.js';
import { hasSetting } from '../../concourse-settings.js';
import { CONNECTORS, connectorExists } from '../../connectors.js';
import type { NamedSetting } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import { choicesOf, type SettingType, typeOf } from '../../setting-types.js';
import { isNewerConcourse, NEWEST_CONCOURSE } from '../../version.js';
import { refuse, type Verdict, warn } from './verdict.js';

interface Form {
  /** As in "must be …". */
  readonly expected: string;
  readonly accepts: (value: string, version: string) => boolean;
  /** It lists words, to which a newer Concourse may add. */
  readonly mayGrow?: boolean;
}

const each =
  (accepts: Form['accepts']): Form['accepts'] =>
  (value, version) =>
    value.split(',').every((item) => accepts(item, version));

function integerIn(least: bigint, most: bigint) {
  return (value: string) => {
    const number = least === 0n && /^[-+]/.test(value) ? undefined : parseInteger(value);
    return number !== undefined && number >= least && number <= most;
  };
}

const isInteger = integerIn(-(2n ** 63n), 2n ** 63n - 1n);

const unsigned = (bits: bigint): Form => ({
  expected: `an integer ${bits < 64n ? `from 0 to ${2n ** bits - 1n}` : 'of 0 or more'}`,
  accepts: integerIn(0n, 2n ** bits - 1n),
});

const isAddress = (value: string) => isIP(value) > 0 && !value.includes('%');

const isUrl = (value: string) => Boolean(urlScheme(value)) && /^[^:]+:\/\/([^/?#]*@)?[^/?#@]+([/?#]|$)/.test(value);

/** What Concourse's parser takes for each type. */
const PARSED: Partial<Record<SettingType, Form>> = {
  duration: {
    expected: 'a duration in h, m, s or ms, such as 90s or 1h30m; a day is 24h',
    accepts: (value) => parseDuration(value) !== undefined,
  },
  boolean: {
    expected: 'true or false',
    accepts: (value) => /^([01tTfF]|[tT]rue|TRUE|[fF]alse|FALSE|)$/.test(value),
  },
  integer: { expected: 'an integer', accepts: isInteger },
  uint16: unsigned(16n),
  uint32: unsigned(32n),
  uint64: unsigned(64n),
  number: { expected: 'a number without a unit', accepts: isGoFloat },
  ip: { expected: 'an IP address', accepts: isAddress },
  url: { expected: 'a URL with a scheme and a host', accepts: isUrl },
  urls: { expected: 'URLs with a scheme and a host, separated by commas', accepts: each(isUrl) },
  teamFiles: {
    expected: '<team>:<path> pairs, separated by commas',
    accepts: each((item) => /^[^:]*:[^\n]+$/.test(item)),
  },
  requestLimits: {
    expected: 'ListAllJobs:<number>, the only request that can be limited',
    accepts: each((item) => item.startsWith('ListAllJobs:') && isInteger(item.slice(item.indexOf(':') + 1))),
    mayGrow: true,
  },
};

function isUserField(item: string, version: string): boolean {
  const [, connector = ''] = /^([^:]*):(?:user_id|name|username|email)$/.exec(item) ?? [];
  return connector === 'local' || (CONNECTORS.includes(connector) && connectorExists(connector, version));
}

const NETWORK: Form = {
  expected: 'a network, such as 10.80.0.0/16',
  accepts(value) {
    const [, address = '', bits] = /^(.*)\/(\d+)$/.exec(value) ?? [];
    return value === '' || (isAddress(address) && Number(bits) <= (isIP(address) === 4 ? 32 : 128));
  },
};

const nanoseconds = (value: string) => parseDuration(value) ?? 0n;

/** What Concourse demands once it has parsed the value. */
const CHECKED_LATER = new Map<string, Form>([
  [
    'CONCOURSE_DEFAULT_TASK_MEMORY_LIMIT',
    {
      expected: 'a size in bytes, KB, MB or GB without a fraction, such as 512MB',
      accepts: (value) => /^\d+([KMG]i?B?)?$/i.test(value),
      mayGrow: true,
    },
  ],
  [
    'CONCOURSE_DB_NOTIFICATION_BUS_QUEUE_SIZE',
    {
      expected: 'from 1000 to 1000000',
      accepts: (value) => (parseInteger(value) ?? 0n) <= 0n || integerIn(1000n, 1_000_000n)(value),
      mayGrow: true,
    },
  ],
  [
    'CONCOURSE_DEFAULT_TASK_CACHE_TTL',
    { expected: '0s, or at least 1s', accepts: (value) => nanoseconds(value) <= 0n || nanoseconds(value) >= 10n ** 9n },
  ],
  [
    'CONCOURSE_DISPLAY_USER_ID_PER_CONNECTOR',
    {
      expected: '<connector>:<field> pairs, separated by commas, where the field is user_id, name, username or email',
      accepts: each(isUserField),
      mayGrow: true,
    },
  ],
  ['CONCOURSE_SWEEP_INTERVAL', { expected: 'longer than 0s', accepts: (value) => nanoseconds(value) > 0n }],
  ['CONCOURSE_CONTAINERD_NETWORK_POOL', NETWORK],
  ['CONCOURSE_GARDEN_NETWORK_POOL', NETWORK],
]);

/** Concourse takes any text for these, and reads an item without a colon as a name with no value. */
const PAIRS = /^CONCOURSE_(ADD_CLIENT|METRICS_ATTRIBUTE|TRACING_(ATTRIBUTE|JAEGER_TAGS|OTLP_HEADER))$/;

/** The parser reads the settings of all its commands, so web also stops on a worker's, and on those of `quickstart`. */
export function parsedAs(name: string, version: string): string | undefined {
  if (hasSetting('web', name, version) || hasSetting('worker', name, version)) return name;
  const plain = name.replace(/^CONCOURSE_WORKER_/, 'CONCOURSE_');
  return hasSetting('worker', plain, version) ? plain : undefined;
}

/** What the parser demands of a setting's value, apart from files. */
export function parsedForm(name: string, version: string): Form | undefined {
  const [choices, type] = [choicesOf(name, version), typeOf(name)];
  if (!choices) return type && PARSED[type];
  return { expected: `one of ${choices.join(', ')}`, accepts: (value) => choices.includes(value), mayGrow: true };
}

export function* valueVerdicts(setting: NamedSetting, { concourse: { version } }: Config): Generator<Verdict> {
  const { role, value } = setting;
  const name = parsedAs(setting.name, version);
  if (value === undefined || name === undefined) return;
  const isUsed = hasSetting(role, setting.name, version);
  const forms = [parsedForm(name, version), isUsed ? CHECKED_LATER.get(name) : undefined];
  const broken = forms.find((form) => form && !form.accepts(value, version));
  if (broken?.mayGrow && isNewerConcourse(version)) {
    yield warn(setting, `had to be ${broken.expected} in Concourse ${NEWEST_CONCOURSE}`);
  } else if (broken) yield refuse(setting, `must be ${broken.expected}`);
  else if (typeOf(name) === 'boolean' && value === '')
    yield warn(setting, 'is empty, and Concourse reads that as true');
  else if (PAIRS.test(name) && value !== '' && !each((item) => item.includes(':'))(value, version)) {
    yield warn(setting, 'has an item without a value. Write <name>:<value> pairs, separated by commas');
  }
}
