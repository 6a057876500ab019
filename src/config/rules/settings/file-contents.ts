import { DeployError } from '../../../support/errors.js';
import { isRecord } from '../../../support/objects.js';
import { nearest } from '../../../support/suggest.js';
import { hasSetting } from '../../concourse-settings.js';
import type { NamedSetting } from '../../named-settings.js';
import { RBAC_ACTIONS } from '../../rbac-actions.js';
import type { Config } from '../../resolve.js';
import { ROLES } from '../../team-file.js';
import { isNewerConcourse } from '../../version.js';
import { YamlFile } from '../../yaml-file.js';
import { refuse, type Verdict, warn } from './verdict.js';

// Checks on the content of the files in `web.files`.

type Entries = readonly (readonly [string, unknown])[];

type Check = (entries: Entries, setting: NamedSetting, version: string) => Iterable<Verdict>;

function* rbac(entries: Entries, setting: NamedSetting, version: string): Generator<Verdict> {
  function unknown(what: string, word: string, known: readonly string[]): Verdict {
    const near = nearest(word, known);
    const message = `names a file with the unknown ${what} ${JSON.stringify(word)}, so web would not start`;
    return (isNewerConcourse(version) ? warn : refuse)(setting, near ? `${message}. Did you mean ${near}?` : message);
  }
  const given = new Map<string, string>();
  for (const [role, actions] of entries) {
    if (!ROLES.some((known) => known === role)) yield unknown('role', role, ROLES);
    else if (actions !== null && !Array.isArray(actions))
      yield refuse(setting, `names a file in which ${role} is not a list`);
    for (const action of Array.isArray(actions) ? actions.map(String) : []) {
      if (!RBAC_ACTIONS.includes(action)) yield unknown('action', action, RBAC_ACTIONS);
      else if ((given.get(action) ?? role) !== role) {
        yield warn(
          setting,
          `gives ${action} to two roles, so web chooses one of them at random. List the action only under the lower role`,
        );
      }
      given.set(action, role);
    }
  }
}

const eachValue =
  (expected: string, accepts: (value: unknown) => boolean): Check =>
  (entries, setting) =>
    entries
      .filter(([, value]) => value !== null && !accepts(value))
      .map(([key]) => refuse(setting, `names a file in which ${JSON.stringify(key)} must be ${expected}`));

const YAML_FILES = new Map<string, Check>([
  ['CONCOURSE_CONFIG_RBAC', rbac],
  ['CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS', eachValue("a map of that resource type's source", isRecord)],
  [
    'CONCOURSE_CUSTOM_HTTP_HEADERS',
    eachValue('one line of text', (value) => typeof value !== 'object' && !/[\r\n]/.test(String(value))),
  ],
]);

function* yamlVerdicts(setting: NamedSetting, text: string, check: Check, config: Config): Generator<Verdict> {
  let data: unknown;
  try {
    data = new YamlFile(text, config.web.files[setting.name] ?? '').data ?? {};
  } catch (error) {
    if (!(error instanceof DeployError)) throw error;
    yield refuse(
      setting,
      `names a file that is not valid YAML: ${[error.message, error.hint].filter(Boolean).join('. ')}`,
    );
    return;
  }
  if (isRecord(data)) yield* check(Object.entries(data), setting, config.concourse.version);
  else yield refuse(setting, 'names a file that must contain a map');
}

export function* contentVerdicts(setting: NamedSetting, config: Config): Generator<Verdict> {
  const { key, name } = setting;
  const text = key === 'files' ? config.web_files?.texts[name] : undefined;
  if (text === undefined || !hasSetting('web', name, config.concourse.version)) return;
  const check = YAML_FILES.get(name);
  if (check) yield* yamlVerdicts(setting, text, check, config);
  else if (name.endsWith('_CERT') && !text.includes('-----BEGIN CERTIFICATE-----')) {
    yield warn(setting, 'names a file with no PEM certificate, so web cannot use it');
  }
}
