import type { Role } from './concourse-settings.js';
import type { Config, Pool } from './resolve.js';
import type { KeyPath } from './yaml-file.js';

export type SettingKey = 'env' | 'secret_env' | 'files' | 'secret_files';

/** An environment variable that the config gives to web or to a pool. */
export interface NamedSetting {
  readonly role: Role;
  /** `web`, or `workers` and the pool's name. */
  readonly owner: readonly string[];
  readonly key: SettingKey;
  readonly name: string;
  /** Known only for `env`. */
  readonly value: string | undefined;
  /** Below the owner. */
  readonly place: KeyPath;
}

type Naming = readonly string[] | Readonly<Record<string, unknown>>;

function settingsIn(role: Role, owner: string[], keys: Partial<Record<SettingKey, Naming>>): NamedSetting[] {
  return (Object.entries(keys) as [SettingKey, Naming][]).flatMap(([key, naming]) =>
    Object.entries(naming).map(([index, item]) =>
      Array.isArray(naming)
        ? { role, owner, key, name: String(item), value: undefined, place: [key, Number(index)] }
        : { role, owner, key, name: index, value: key === 'env' ? String(item) : undefined, place: [key, index] },
    ),
  );
}

export const settingsOfWeb = ({ web: { env, secret_env, files, secret_files } }: Config): NamedSetting[] =>
  settingsIn('web', ['web'], { env, secret_env, files, secret_files });

export const settingsOfPool = ({ name, env, secret_env }: Pool): NamedSetting[] =>
  settingsIn('worker', ['workers', name], { env, secret_env });

/** Web's setting of this name, unless it is empty. */
export const webSetting = (config: Config, name: string): NamedSetting | undefined =>
  settingsOfWeb(config).find((setting) => setting.name === name && setting.value !== '');

/** Whether a boolean setting may be on. To Concourse, an empty value is true. */
export const mayBeOn = ({ value }: NamedSetting): boolean => !/^(0|f|F|false|False|FALSE)$/.test(value ?? '');

export const isSwitchedOn = (config: Config, name: string): boolean =>
  settingsOfWeb(config).some((setting) => setting.name === name && mayBeOn(setting));
