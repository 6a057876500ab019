import { nodeScripts } from './node-scripts.js';
import type { Scaffold } from './options.js';

interface Scripts {
  readonly cache?: string;
  readonly setup: string;
  readonly test: string;
  readonly build: string;
}

const PROJECTS: Readonly<Record<'generic' | 'go', Scripts>> = {
  generic: {
    setup: '',
    test: `\
# Replace this with the project's own tests. This example checks the syntax of the task scripts, and runs test/*.sh.
for script in ci/tasks/*.sh; do
  sh -n "$script"
done
for script in test/*.sh; do
  [ -f "$script" ] || continue
  echo "running $script"
  sh "$script"
done`,
    build: `\
# Replace this with the project's own build, which leaves its files in $stage. This example ships the sources.
cp -R . "$stage"
rm -rf "$stage/.git"
echo "$version" > "$stage/VERSION"`,
  },
  go: {
    cache: 'go-cache',
    setup: 'export GOMODCACHE="$PWD/go-cache/modules" GOCACHE="$PWD/go-cache/build"\n',
    test: 'go vet ./...\ngo test ./...',
    build: `\
CGO_ENABLED=0 GOOS="\${PLATFORM%-*}" GOARCH="\${PLATFORM#*-}" \\
  go build -trimpath -ldflags "-X main.version=$version" -o "$stage/" ./...`,
  },
};

const GO_LIBRARY_BUILD = `\
# A library has no program. This checks that it compiles for the platform, and ships its source.
CGO_ENABLED=0 GOOS="\${PLATFORM%-*}" GOARCH="\${PLATFORM#*-}" go build ./...
cp -R . "$stage"
rm -rf "$stage/.git"`;

function scriptsOf({ kind, packageManager, library }: Scaffold): Scripts {
  if (kind === 'node') return nodeScripts(packageManager);
  return kind === 'go' && library ? { ...PROJECTS.go, build: GO_LIBRARY_BUILD } : PROJECTS[kind];
}

interface Task {
  readonly purpose: string;
  readonly inputs: readonly string[];
  readonly outputs?: readonly string[];
  readonly params?: readonly string[];
  readonly cache?: string | undefined;
  readonly script: string;
}

function filesOf(
  name: string,
  { purpose, inputs, outputs = [], params = [], cache, script }: Task,
): [string, string][] {
  const section = (key: string, lines: readonly string[]) =>
    lines.length > 0 ? `${key}:\n${lines.join('\n')}\n\n` : '';
  const named = (artifact: string) => `- name: ${artifact}`;
  const config = [
    `# ${purpose} The pipeline sets the image of this task.\nplatform: linux\n\n`,
    section('inputs', inputs.map(named)),
    section('outputs', outputs.map(named)),
    section('caches', cache ? [`- path: ${cache}`] : []),
    section(
      'params',
      params.map((param) => `  ${param}:`),
    ),
    `run:\n  path: sh\n  args: [repo/ci/tasks/${name}.sh]\n`,
  ];
  const required = params.map((param) => `: "\${${param}:?}"\n`).join('');
  return [
    [`ci/tasks/${name}.yml`, config.join('')],
    [`ci/tasks/${name}.sh`, `#!/bin/sh\nset -eu\n${required}\n${script}\n`],
  ];
}

const WRAP: Task = {
  purpose: 'Wraps an artifact as an image with one layer, which any registry can store.',
  inputs: ['repo', 'dist'],
  outputs: ['image'],
  params: ['PLATFORM'],
  script: `\
mkdir parts
(cd dist && tar -cf ../parts/layer.tar *.tar.gz)
cd parts
digest=$(sha256sum layer.tar | cut -d ' ' -f 1)
printf '{"os":"%s","architecture":"%s","rootfs":{"type":"layers","diff_ids":["sha256:%s"]}}' \\
  "\${PLATFORM%-*}" "\${PLATFORM#*-}" "$digest" > config.json
echo '[{"Config":"config.json","Layers":["layer.tar"]}]' > manifest.json
tar -cf ../image/image.tar manifest.json config.json layer.tar`,
};

export function taskFiles(scaffold: Scaffold): [path: string, content: string][] {
  const { cache, setup, test, build } = scriptsOf(scaffold);
  return [
    ...filesOf('test', { purpose: 'Runs the tests.', inputs: ['repo'], cache, script: `${setup}cd repo\n\n${test}` }),
    ...filesOf('build', {
      purpose: 'Builds the artifact for the one platform in PLATFORM.',
      inputs: ['repo', 'version'],
      outputs: ['dist'],
      params: ['NAME', 'PLATFORM'],
      cache,
      script: `\
root=$PWD
version=$(cat version/version)
release="$NAME-$version-$PLATFORM"
stage="$root/stage/$release"
mkdir -p "$stage"
${setup}cd repo

${build}

cd "$root/stage"
tar -cf "$root/dist/$release.tar" "$release"
gzip "$root/dist/$release.tar"
echo "built $release.tar.gz"`,
    }),
    ...(scaffold.store === 'registry' ? filesOf('wrap', WRAP) : []),
  ];
}
