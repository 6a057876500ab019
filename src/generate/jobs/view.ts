import type { Config, TaskSettings } from '../../config/resolve.js';
import { nomadHas } from '../../config/version.js';
import { qualified } from '../../model/images.js';
import { OWNER_META } from '../../model/names.js';
import type { Access } from '../access-model.js';
import { envLine, fitsEnvBlock, Interpolated } from '../escape.js';
import { withPullLogin } from './pull-login.js';
import { plainFile, secretTemplates, type Template, template } from './template.js';

export type Env = Readonly<Record<string, string | Interpolated | undefined>>;

export const inTaskDir = (name: string) => new Interpolated(`\${NOMAD_TASK_DIR}/${name}`);
export const inSecretsDir = (name: string) => new Interpolated(`\${NOMAD_SECRETS_DIR}/${name}`);

/** A private CA as a file of the task: the template, and the path for a variable. Neither if there is no CA. */
export const caFile = (name: string, pem: string | undefined) => ({
  templates: pem ? [plainFile(name, '', pem)] : [],
  path: pem ? inTaskDir(name) : undefined,
});

/** Settings, with the files that they name. */
export interface Shape {
  readonly env: Env;
  readonly templates: readonly Template[];
}

export const shape = (env: Env, templates: readonly Template[] = []): Shape => ({ env, templates });

export const combined = (shapes: readonly Shape[]): Shape =>
  shape(
    Object.fromEntries(shapes.flatMap(({ env }) => Object.entries(env))),
    shapes.flatMap(({ templates }) => templates),
  );

/** `env`, and `variable` naming the CA's file if there is a CA. */
export function withCaFile(variable: string, name: string, pem: string | undefined, env: Env = {}): Shape {
  const { path, templates } = caFile(name, pem);
  return shape({ ...env, [variable]: path }, templates);
}

/** A list as Concourse reads it. An empty one is left unset. */
export const commaList = (items: readonly string[] = []) => items.join(',') || undefined;

export const jobView = (
  config: Config,
  id: string,
  { node_pool, priority, host_network, constraints }: TaskSettings,
) => ({
  id,
  install: config.name,
  ownerMeta: OWNER_META,
  namespace: config.nomad.namespace,
  datacenters: config.nomad.datacenters,
  provider: config.nomad.services,
  nodePool: node_pool,
  priority: priority ?? config.nomad.priority,
  hostNetwork: host_network ?? config.nomad.host_network,
  constraints: constraints.map(({ attribute, operator, value }) => ({ attribute, operator, value })),
});

interface TaskParts {
  /** Unset for a task that gets nothing from Vault. */
  readonly access: Access | undefined;
  /** Whether the task's own program talks to Vault. */
  readonly holdsToken?: boolean;
  /** Default: an hour. */
  readonly identityTtl?: string;
  readonly driver: string;
  readonly driverConfig: Readonly<Record<string, unknown>>;
  readonly resources: TaskSettings['resources'];
  readonly env: Env;
  readonly templates?: readonly Template[];
}

const withoutUnset = <T>(record: Readonly<Record<string, T | undefined>>) =>
  Object.entries(record).filter((entry): entry is [string, T] => entry[1] !== undefined && entry[1] !== null);

function driverView(driver: string, settings: TaskParts['driverConfig']) {
  const { image } = settings;
  const forPodman = driver === 'podman' && typeof image === 'string' && { image: qualified(image) };
  return Object.fromEntries(withoutUnset({ ...settings, ...forPodman }));
}

/** What the `task` partial shows: the driver, Vault, the environment, templates and resources. */
export function taskView(config: Config, parts: TaskParts) {
  const env = withoutUnset(parts.env);
  const isPlain = ([, value]: (typeof env)[number]) => value instanceof Interpolated || fitsEnvBlock(value);
  const awkward = env.filter((entry) => !isPlain(entry)).map(([name, value]) => envLine(name, String(value)));
  const settingsFile = template({
    why: 'Nomad would alter these values in an env block, so they are in a file.',
    destination: 'local/settings.env',
    settings: { env: true },
    body: awkward.join('\n'),
  });
  const pull = withPullLogin(config, parts.driver, parts.driverConfig);
  return {
    driver: parts.driver,
    // From 1.10, only this block gives a task's templates an identity in Consul.
    consulBlock: config.nomad.services === 'consul' && nomadHas(config.nomad.version, 'consulBlockForTemplates'),
    driverConfig: driverView(parts.driver, pull.settings),
    vault: parts.access && {
      ...config.vault,
      name: parts.access.name,
      holdsToken: parts.holdsToken ?? false,
      identityTtl: parts.identityTtl ?? '1h',
    },
    env: env.filter(isPlain).map(([name, value]) => ({ name, value })),
    templates: [
      ...(awkward.length > 0 ? [settingsFile] : []),
      ...pull.templates,
      ...(parts.access ? secretTemplates(config, parts.access) : []),
      ...(parts.templates ?? []),
    ],
    resources: Object.fromEntries(withoutUnset(parts.resources)),
  };
}

/** For the tasks that run deploy-ci itself. */
export const SMALL_TASK = { cpu: 50, memory: 128 };
