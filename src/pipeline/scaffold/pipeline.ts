import { writeYaml } from '../yaml/write.js';
import { CREATE_VERSION_BRANCH, type Scaffold, VERSION_BRANCH } from './options.js';

/** The user's text as one YAML scalar on one line. */
const scalar = (text: string): string => (text.includes('\n') ? JSON.stringify(text) : writeYaml(text).trimEnd());

type Source = Readonly<Record<string, string | undefined>>;

function resource(name: string, type: string, icon: string, source: Source): string {
  const fields = Object.entries(source).flatMap(([key, value]) => (value ? `    ${key}: ${scalar(value)}\n` : []));
  return `- name: ${name}\n  type: ${type}\n  icon: ${icon}\n  source:\n${fields.join('')}`;
}

function gitSource({ repo, credentials }: Scaffold, branch: string): Source {
  const source = { uri: repo, branch };
  if (!credentials || /^(git:|file:|\/)/.test(repo)) return source;
  if (/^https?:/.test(repo)) return { ...source, username: '((git.username))', password: '((git.password))' };
  return { ...source, private_key: '((git.private_key))' };
}

function imageResource({ image }: Scaffold): string {
  const [, named = image, digest] = /^(.*)@(sha256:\w+)$/s.exec(image) ?? [];
  const [, repository = named, tag] = /^(.*):([\w.-]+|\(\([\w./-]+\)\))$/s.exec(named) ?? [];
  const pin = digest ? `  version:\n    digest: ${digest}\n` : '';
  return resource('task-image', 'registry-image', 'docker', { repository, tag: tag ?? 'latest' }) + pin;
}

function releaseResource({ name, store, releases, credentials }: Scaffold, platform: string): string {
  const secret = (field: string) => (credentials ? `((releases.${field}))` : undefined);
  if (store === 'registry') {
    const source = {
      repository: releases,
      variant: platform,
      username: secret('username'),
      password: secret('password'),
    };
    return resource(`release-${platform}`, 'registry-image', 'package-variant', source);
  }
  return resource(`release-${platform}`, 's3', 'package-variant', {
    bucket: releases,
    regexp: `${name}-(.*)-${platform}.tar.gz`.replace(/\.(?!\*)/g, '\\.'),
    access_key_id: secret('access_key_id'),
    secret_access_key: secret('secret_access_key'),
  });
}

const buildStep = ({ name }: Scaffold, platform: string): string => `\
    - task: build-${platform}
      image: task-image
      file: repo/ci/tasks/build.yml
      params:
        NAME: ${scalar(name)}
        PLATFORM: ${platform}
      output_mapping:
        dist: dist-${platform}
`;

const uploadStep = ({ name }: Scaffold, platform: string): string => `\
    - put: release-${platform}
      inputs: [dist-${platform}]
      no_get: true
      params:
        file: dist-${platform}/${name}-*-${platform}.tar.gz
`;

const pushStep = (_: Scaffold, platform: string): string => `\
    - do:
      - task: wrap-${platform}
        image: task-image
        file: repo/ci/tasks/wrap.yml
        params:
          PLATFORM: ${platform}
        input_mapping:
          dist: dist-${platform}
        output_mapping:
          image: image-${platform}
      - put: release-${platform}
        inputs: [image-${platform}]
        no_get: true
        params:
          image: image-${platform}/image.tar
          version: ((.:number))
`;

export function pipelineFile(scaffold: Scaffold): string {
  const { name, branch, platforms, store } = scaffold;
  const each = (part: (scaffold: Scaffold, platform: string) => string, separator = '') =>
    platforms.map((platform) => part(scaffold, platform)).join(separator);
  const version = {
    driver: 'git',
    ...gitSource(scaffold, VERSION_BRANCH),
    file: `${name}.version`,
    initial_version: '0.0.0',
  };
  return `\
# Tests each commit, then builds and publishes one versioned artifact for each platform.
# Names in double brackets are looked up in Concourse's credential manager.

resources:
${resource('repo', 'git', 'git', gitSource(scaffold, branch))}
${imageResource(scaffold)}
# The version is a file on a branch of its own, so that saving it starts no build. Create the branch once:
#   ${CREATE_VERSION_BRANCH}
${resource('version', 'semver', 'tag', version)}
${each(releaseResource, '\n')}
jobs:
- name: test
  plan:
  - in_parallel:
    - get: repo
      trigger: true
    - get: task-image
  - task: test
    image: task-image
    file: repo/ci/tasks/test.yml

- name: build
  # Two builds at once would take the same version.
  serial: true
  plan:
  - in_parallel:
    - get: repo
      passed: [test]
      trigger: true
    - get: task-image
      passed: [test]
    # This bumps only the build's own copy.
    - get: version
      params:
        bump: patch
${store === 'registry' ? '  - load_var: number\n    file: version/version\n    reveal: true\n' : ''}\
  - in_parallel:
${each(buildStep)}\
  # Nothing is published until every platform has built.
  - in_parallel:
${each(store === 's3' ? uploadStep : pushStep)}\
  # The version is saved last, so that a failed build does not use up a version number.
  - put: version
    inputs: [version]
    params:
      file: version/version
`;
}
