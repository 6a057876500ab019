import { posix } from 'node:path';
import { hasSetting } from '../../concourse-settings.js';
import type { NamedSetting } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import { takesFile, typeOf } from '../../setting-types.js';
import { ROLES_OF_MAIN } from './access.js';
import { parsedAs } from './values.js';
import { refuse, type Verdict, warn } from './verdict.js';

/** Where the official image has files, and where Nomad and the engines mount some. */
const MAY_EXIST =
  /^\/(alloc|local|secrets|worker-state|dev|proc|sys|run|var\/run|usr|s?bin|lib\w*|etc\/(ssl|pki|ca-certificates|hosts|hostname|passwd|resolv\.conf))(\/|$)/;

/** The keys of a driver's block that can bring other files. */
const BRINGS_FILES = /^(image|load|volumes|mounts?|devices|work(ing)?_dir|entrypoint|command|args)$/;

/** A file's content, where its path should be. */
const CONTENT = /\n|^\s*(-----BEGIN|[{[])|: /;

/** Web does not start without these, although its parser takes any text. */
const OPENED_AT_START = /^CONCOURSE_VAULT_/;

const PRIVATE_KEY = /_KEY$/;

function hasOnlyOfficialFiles({ owner }: NamedSetting, { concourse, web, workers }: Config): boolean {
  const task = workers.find(({ name }) => name === owner[1]) ?? web;
  return (
    concourse.image === `concourse/concourse:${concourse.version}` &&
    task.driver !== 'raw_exec' &&
    !Object.keys(task.config).some((key) => BRINGS_FILES.test(key))
  );
}

function wayFor({ role, owner, name }: NamedSetting): string {
  if (role === 'worker') return `Mount the file with ${owner.join('.')}.config.volumes`;
  if (name === 'CONCOURSE_MAIN_TEAM_CONFIG') return ROLES_OF_MAIN;
  const way = `List the setting in web.${PRIVATE_KEY.test(name) ? 'secret_files' : 'files'}, which gives web the file`;
  return name === 'CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS' ? `${way}, or use registry.mirror` : way;
}

function* pathInEnv(setting: NamedSetting, value: string, name: string, config: Config): Generator<Verdict> {
  const type = typeOf(name);
  if (type === 'path' && (value === '' || !hasSetting(setting.role, setting.name, config.concourse.version))) return;
  const verdict = type !== 'path' || OPENED_AT_START.test(name) ? refuse : warn;
  const paths = type === 'files' || name === 'CONCOURSE_SYSLOG_CA_CERT' ? value.split(',') : [value];
  if (paths.includes('') || CONTENT.test(value)) {
    yield verdict(setting, `takes the path of a file, not its text. ${wayFor(setting)}`);
  } else if (
    hasOnlyOfficialFiles(setting, config) &&
    !paths.every((path) => MAY_EXIST.test(posix.resolve('/', path)))
  ) {
    yield verdict(setting, `names a file that is not in the container. ${wayFor(setting)}`);
  }
}

export function* pathVerdicts(setting: NamedSetting, config: Config): Generator<Verdict> {
  const { key, value } = setting;
  const name = parsedAs(setting.name, config.concourse.version);
  if (name === undefined) return;
  if (key === 'files' || key === 'secret_files') {
    if (!takesFile(name)) {
      yield refuse(setting, `does not take the path of a file: use web.${key === 'files' ? 'env' : 'secret_env'}`);
    } else if (key === 'files' && PRIVATE_KEY.test(name)) {
      yield warn(setting, 'is a private key, and would be written into jobs/. List the setting in web.secret_files');
    }
  } else if (takesFile(name)) {
    if (value !== undefined) yield* pathInEnv(setting, value, name, config);
    // That key has a stronger warning: any team's var source can use it.
    else if (name !== 'CONCOURSE_VAULT_CLIENT_KEY')
      yield warn(
        setting,
        `takes a path, so Concourse stops if the value in Vault is the file's text. ${wayFor(setting)}`,
      );
  }
}
