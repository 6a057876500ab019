import { nearest } from '../../../support/suggest.js';
import { firstVersionWith, hasSetting, knownSettings, PREFIX } from '../../concourse-settings.js';
import type { NamedSetting } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import { isNewerConcourse, NEWEST_CONCOURSE } from '../../version.js';
import { refuse, type Verdict, warn } from './verdict.js';

const pattern = (...patterns: string[]) => new RegExp(`^CONCOURSE_(${patterns.join('|')})$`);

/** The install's own secrets, and the wiring that the start scripts depend on. */
const MANAGED = pattern(
  'ADD_LOCAL_USER|(TSA_)?CLIENT_SECRET|(OLD_)?ENCRYPTION_KEY\\w*|SESSION_SIGNING_KEY',
  'POSTGRES_(HOST|PORT|USER|PASSWORD|DATABASE)',
  'VAULT_(URL|PATH_PREFIX|CLIENT_TOKEN\\w*)',
  'TSA_(HOST|HOST_KEY|PUBLIC_KEY|WORKER_PRIVATE_KEY|AUTHORIZED_KEYS|TEAM_AUTHORIZED_KEYS_FILE|BIND_PORT)',
  'BIND_PORT|EXTERNAL_URL|NAME|TAG|TEAM|RUNTIME',
);

const INSTEAD = new Map([
  ['CONCOURSE_ADD_LOCAL_USER', ': add users with web.users'],
  ['CONCOURSE_VAULT_PATH_PREFIX', ': use vault.vars_path'],
]);

/** Settings that would get round the checks of their keys. */
const KEYED = {
  'web.placement': pattern('\\w*CONTAINER_PLACEMENT_STRATEGY|MAX_ACTIVE_\\w+_PER_WORKER'),
  'web.tls': pattern('TLS_(BIND_PORT|CERT|KEY)|ENABLE_LETS_ENCRYPT'),
  max_containers: pattern('(CONTAINERD|GARDEN)_MAX_CONTAINERS'),
  'work_volume or work_dir': pattern('WORK_DIR'),
};

const SECRET = pattern('\\w+_(CLIENT_SECRET|BIND_PW|PASSWORD|API_KEY|SECRET_KEY|SESSION_TOKEN)');

/** The worker hands these to Guardian's own program, whose flags its help does not list. */
const PASSED_ON = 'CONCOURSE_GARDEN_';

const HEALTH_PORT = 'CONCOURSE_HEALTHCHECK_BIND_PORT';

/** Whether its value never reaches Concourse. One from Vault would. */
export const isOverridden = ({ role, key, name }: NamedSetting): boolean =>
  role === 'worker' && key === 'env' && name === HEALTH_PORT;

function* reserved(setting: NamedSetting, twin: NamedSetting | undefined): Generator<Verdict> {
  const { role, key, name } = setting;
  const [keyed] = Object.entries(KEYED).find(([, names]) => names.test(name)) ?? [];
  if (MANAGED.test(name)) yield refuse(setting, `is set by deploy-ci itself${INSTEAD.get(name) ?? ''}`);
  else if (keyed) yield refuse(setting, `is set by ${keyed}`);
  else if (name === 'CONCOURSE_VERSION') {
    yield refuse(setting, 'makes Concourse crash at start-up: choose the version with concourse.version');
  } else if (twin && twin.key !== key) yield refuse(setting, `is also in ${twin.key}`);
  else if (role === 'web' && key === 'env' && SECRET.test(name)) {
    yield refuse(setting, 'is a secret: list the name in web.secret_env, and put the value in Vault');
  } else if (isOverridden(setting)) yield warn(setting, 'is ignored, because Nomad chooses that port');
  else if (role === 'worker' && name === HEALTH_PORT) yield refuse(setting, 'is set by deploy-ci itself');
}

function adviceOn({ role, name }: NamedSetting, version: string): string | undefined {
  const other = role === 'web' ? 'worker' : 'web';
  if (hasSetting(other, name, version)) return `It is a setting of ${other}`;
  const since = firstVersionWith(role, name);
  if (since) return `It was added in Concourse ${since}`;
  // Without the prefix that they all share, which would make any two short names look alike.
  const bare = (full: string) => full.slice(PREFIX.length);
  const near = nearest(bare(name), knownSettings(role, version).map(bare));
  return near && `Did you mean ${PREFIX}${near}?`;
}

function* unknown(setting: NamedSetting, version: string): Generator<Verdict> {
  const { role, name } = setting;
  if (!name.startsWith(PREFIX) || hasSetting(role, name, version)) return;
  if (role === 'worker' && name.startsWith(PASSED_ON)) return;
  const advice = adviceOn(setting, version);
  if (!isNewerConcourse(version)) {
    yield warn(setting, [`Concourse ${version} ${role} would ignore`, advice].filter(Boolean).join('. '));
  } else if (advice)
    yield warn(setting, `is new or misspelt: ${role} had no such setting in ${NEWEST_CONCOURSE}. ${advice}`);
}

/** `twin` is the last setting of this name in the same task. */
export function* nameVerdicts(
  setting: NamedSetting,
  twin: NamedSetting | undefined,
  config: Config,
): Generator<Verdict> {
  yield* reserved(setting, twin);
  yield* unknown(setting, config.concourse.version);
}
