import type { Config } from '../../config/resolve.js';
import { MIRROR_SECRET } from '../../model/vault-layout.js';
import { settingFile } from '../access.js';
import { loginIn } from '../access-model.js';
import { exactText } from '../escape.js';
import { expressionFor, SECRET_SETTINGS, template, withSecrets } from './template.js';
import { inSecretsDir, inTaskDir, type Shape, shape } from './view.js';

export function filesOf({ web_files }: Config): NonNullable<Config['web_files']> {
  if (web_files) return web_files;
  throw new Error("web's job needs a config that was loaded with its files");
}

const fromRepository = (config: Config): Shape[] =>
  Object.entries(filesOf(config).texts).map(([setting, text]) =>
    shape({ [setting]: inTaskDir(settingFile(setting)) }, [
      // Nomad refuses a template with no text.
      template({ why: '', destination: `local/${settingFile(setting)}`, body: exactText(text) || '{{ "" }}' }),
    ]),
  );

/** Their templates come from web's access. */
const fromVault = ({ web }: Config): Shape[] =>
  web.secret_files.map((setting) => shape({ [setting]: inSecretsDir(settingFile(setting)) }));

const DEFAULTS_FILE = 'resource-defaults.yml';

/** Both resource types use a mirror only for Docker Hub, so its login goes nowhere else. */
function mirror(config: Config): Shape {
  const { mirror: url, mirror_login } = config.registry;
  if (!url) return shape({});
  const login = mirror_login ? loginIn(MIRROR_SECRET) : [];
  const { host, origin } = new URL(url);
  const lines = [
    exactText(`docker-image:\n  registry_mirror: ${JSON.stringify(origin)}`),
    exactText(`registry-image:\n  registry_mirror:\n    host: ${JSON.stringify(host)}`),
    ...login.map((field) => `    ${field.name}: {{ ${expressionFor(field)} | printf "%q" }}`),
  ];
  return shape({ CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS: inSecretsDir(DEFAULTS_FILE) }, [
    template({
      why: "Sends every pipeline's pulls from Docker Hub to the mirror.",
      destination: `secrets/${DEFAULTS_FILE}`,
      settings: SECRET_SETTINGS,
      body: withSecrets(config, login, lines.join('\n')),
    }),
  ]);
}

/** The settings of web's that take a path, with their files. */
export const fileSettings = (config: Config): Shape[] => [
  ...fromRepository(config),
  ...fromVault(config),
  mirror(config),
];
