import type { Config } from '../../config/resolve.js';
import { needsLogin } from '../../model/registry.js';
import { REGISTRY_SECRET } from '../../model/vault-layout.js';
import { loginIn } from '../access-model.js';
import { Interpolated } from '../escape.js';
import { envTemplate, type Template } from './template.js';

type DriverConfig = Readonly<Record<string, unknown>>;

const USERNAME = 'DEPLOY_CI_PULL_USERNAME';
const PASSWORD = 'DEPLOY_CI_PULL_PASSWORD';

/**
 * Signs Nomad's pull in, if the task's image is on the login's registry. Nomad fills a driver's settings only from the
 * task's environment, so the entry point drops the login before anything else runs.
 */
export function withPullLogin(
  config: Config,
  driver: string,
  settings: DriverConfig,
): { settings: DriverConfig; templates: Template[] } {
  const { image, entrypoint } = settings;
  const [own = {}] = [settings.auth ?? []].flat() as { username?: unknown }[];
  if (!needsLogin(config, image, driver) || own.username !== undefined) return { settings, templates: [] };
  const [username, password] = loginIn(REGISTRY_SECRET);
  return {
    settings: {
      ...settings,
      entrypoint: Array.isArray(entrypoint) ? ['env', '-u', USERNAME, '-u', PASSWORD, ...entrypoint] : entrypoint,
      auth: { ...own, username: new Interpolated(`\${${USERNAME}}`), password: new Interpolated(`\${${PASSWORD}}`) },
    },
    templates: envTemplate(config, { [USERNAME]: username, [PASSWORD]: password }).map((env) => ({
      ...env,
      why: 'The registry login, used only to pull the image. Nomad does not mount private/ into the task.',
      destination: 'private/registry.env',
      settings: { ...env.settings, change_mode: 'noop' },
    })),
  };
}
