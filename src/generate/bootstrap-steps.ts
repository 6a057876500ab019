import { gitHost } from '../config/hosts.js';
import type { BootstrapSettings, Config, PipelineEntry } from '../config/resolve.js';
import { buildsNeedLogin, imageParts } from '../model/registry.js';
import { AUTOMATION_VAR, REGISTRY_VAR } from '../model/vault-layout.js';

const REGISTRY_LOGIN = { username: `((${REGISTRY_VAR}.username))`, password: `((${REGISTRY_VAR}.password))` };

export function registryImage(image: string, sourceWith: (own: object) => object) {
  const { repository, tag, digest } = imageParts(image);
  return { type: 'registry-image', source: sourceWith({ repository, tag }), version: digest && { digest } };
}

export const accessToTaskImage = (config: Config, login = REGISTRY_LOGIN) => ({
  ...(buildsNeedLogin(config) && login),
  ...config.bootstrap?.image_source,
});

/** `login` is used only if the image needs the registry's. */
export const imageResource = (config: Config, login = REGISTRY_LOGIN) =>
  registryImage(config.image, (own) => ({ ...own, ...accessToTaskImage(config, login) }));

/** For each task, get and check. A task's image follows the task's tags, and the other steps run on web. */
export const tagsOf = ({ tags }: BootstrapSettings) => (tags.length > 0 ? tags : undefined);

interface TaskParts {
  readonly inputs: readonly string[];
  readonly output?: string;
  /** Only for tasks that never see another repository's content. */
  readonly signsIn?: boolean;
}

export function taskStep(config: Config, bootstrap: BootstrapSettings, name: string, args: string[], parts: TaskParts) {
  const credentials = {
    CONCOURSE_URL: bootstrap.concourse_url,
    CONCOURSE_CACERT_BYTES: config.concourse.ca_cert,
    CONCOURSE_USERNAME: `((${AUTOMATION_VAR}.username))`,
    CONCOURSE_PASSWORD: `((${AUTOMATION_VAR}.password))`,
  };
  return {
    task: name,
    tags: tagsOf(bootstrap),
    // Nothing runs a failed job again before the next commit, so retry after a short fault of a registry or a worker.
    attempts: 2,
    timeout: '15m',
    config: {
      platform: 'linux',
      image_resource: imageResource(config),
      inputs: parts.inputs.map((input) => ({ name: input })),
      outputs: parts.output ? [{ name: parts.output }] : undefined,
      params: parts.signsIn ? credentials : undefined,
      run: {
        path: '/usr/local/bin/deploy-ci',
        args: [...args, '--config', `config/${bootstrap.config_file}`],
        // Concourse creates outputs that only the container's root can write to.
        user: parts.output && 'root',
      },
    },
  };
}

type Repository = BootstrapSettings | PipelineEntry;

/**
 * The git resource offers `username` and `password` to every host. Where the repository's content can name hosts, they
 * go in `submodule_credentials`, which are for one host, and which the clone and LFS use too.
 */
function gitCredentials({ repo, credentials = {}, submodules, lfs }: Repository) {
  const { username, password, ...ssh } = credentials;
  if (!(submodules || lfs) || !password) return credentials;
  return { submodule_credentials: [{ host: gitHost(repo), username, password }], ...ssh };
}

export function gitResource(bootstrap: BootstrapSettings, name: string, from: Repository = bootstrap) {
  const source = { uri: from.repo, branch: from.branch, ...gitCredentials(from), disable_ci_skip: true };
  return { name, type: 'git', icon: 'git', check_every: bootstrap.check_every, tags: tagsOf(bootstrap), source };
}

export const getStep = (bootstrap: BootstrapSettings, name: string, { submodules, lfs }: Repository = bootstrap) => ({
  get: name,
  trigger: true,
  attempts: 3,
  tags: tagsOf(bootstrap),
  params: { submodules: submodules ? 'all' : 'none', disable_git_lfs: !lfs },
});

export const jobWith = (name: string, plan: readonly object[], oldName?: string) => ({
  name,
  old_name: oldName,
  // An older build must never set a pipeline after a newer one.
  serial: true,
  build_log_retention: { builds: 100 },
  plan,
});

export const configResource = (bootstrap: BootstrapSettings, ref?: string) => ({
  ...gitResource(bootstrap, 'config'),
  version: ref && { ref },
});
