import type { NamedSetting } from '../../named-settings.js';

/** What is wrong with one setting. It never contains the setting's value, which may be a secret. */
export interface Verdict {
  readonly setting: NamedSetting;
  /** Follows the setting's name, or "which", and has no final full stop. */
  readonly message: string;
  /** The install cannot work with it. Otherwise it is only a warning. */
  readonly refused: boolean;
}

export const refuse = (setting: NamedSetting, message: string): Verdict => ({ setting, message, refused: true });

export const warn = (setting: NamedSetting, message: string): Verdict => ({ setting, message, refused: false });
