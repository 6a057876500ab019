import { settingsOfPool, settingsOfWeb } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import type { Problem } from '../../yaml-file.js';
import { accessVerdicts } from './access.js';
import { combinationVerdicts } from './combinations.js';
import { contentVerdicts } from './file-contents.js';
import { isOverridden, nameVerdicts } from './names.js';
import { pathVerdicts } from './paths.js';
import { valueVerdicts } from './values.js';
import type { Verdict } from './verdict.js';

function* verdictsOn(config: Config): Generator<Verdict> {
  for (const settings of [settingsOfWeb(config), ...config.workers.map(settingsOfPool)]) {
    const byName = new Map(settings.map((setting) => [setting.name, setting]));
    for (const setting of settings) {
      const onName = [...nameVerdicts(setting, byName.get(setting.name), config)];
      yield* onName;
      if (isOverridden(setting) || onName.some(({ refused }) => refused)) continue;
      yield* valueVerdicts(setting, config);
      yield* pathVerdicts(setting, config);
      yield* contentVerdicts(setting, config);
    }
  }
  yield* combinationVerdicts(config);
  yield* accessVerdicts(config);
}

function* refusedSettings(config: Config): Generator<Problem> {
  for (const { setting, message, refused } of verdictsOn(config)) {
    if (!refused) continue;
    const { owner, place, name } = setting;
    yield { path: [...owner, ...place], message: place.includes(name) ? message : `${message} (${name})` };
  }
}

export const settingRules = [refusedSettings];

export function* settingWarnings(config: Config): Generator<string> {
  for (const { setting, message, refused } of verdictsOn(config)) {
    if (refused) continue;
    const end = message.endsWith('?') ? '' : '.';
    yield `${[...setting.owner, setting.key].join('.')} has ${setting.name}, which ${message}${end}`;
  }
}
