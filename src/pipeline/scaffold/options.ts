import { DeployError } from '../../support/errors.js';
import { hasSecretText } from '../../support/secret-text.js';

export const KINDS = ['generic', 'go', 'node'] as const;
export const STORES = ['s3', 'registry'] as const;

export type ProjectKind = (typeof KINDS)[number];

/** `npm-unlocked` is npm without a lock file, and `yarn` is Yarn 4 or later. */
export type PackageManager = 'npm' | 'npm-unlocked' | 'pnpm' | 'yarn-1' | 'yarn';

export interface ScaffoldOptions {
  /** Of the pipeline and its artifacts. */
  readonly name: string;
  readonly kind: ProjectKind;
  /** For `node`. Default `npm`. */
  readonly packageManager?: PackageManager | undefined;
  /** For `go`: there is no program to build. Default false. */
  readonly library?: boolean | undefined;
  /** Default `((git.uri))`. */
  readonly repo?: string | undefined;
  /** Default `main`. */
  readonly branch?: string | undefined;
  /** What tasks run in, as `repository[:tag]` or a var. The default depends on `kind`. */
  readonly image?: string | undefined;
  /** Each as `os-architecture`. */
  readonly platforms?: readonly string[] | undefined;
  /** Where artifacts go. Default `registry` for a generic project, otherwise `s3`. */
  readonly store?: (typeof STORES)[number] | undefined;
  /** The bucket or image repository. Default a var. */
  readonly releases?: string | undefined;
  /** False for servers that ask for none. Default true. */
  readonly credentials?: boolean | undefined;
}

export type Scaffold = { readonly [K in keyof ScaffoldOptions]-?: NonNullable<ScaffoldOptions[K]> };

const IMAGES = { generic: 'busybox:stable', go: 'golang:1', node: 'node:lts' };

export const VERSION_BRANCH = 'version';

/** The semver resource needs its branch to exist. This pushes an empty one, and touches no work tree. */
export const CREATE_VERSION_BRANCH = `git push origin "$(git commit-tree -m Versions "$(git mktree </dev/null)"):refs/heads/${VERSION_BRANCH}"`;

function check(valid: boolean, message: string, hint: string): void {
  if (!valid) throw new DeployError('usage', message, { hint });
}

export function resolveScaffold(options: ScaffoldOptions): Scaffold {
  const { name, kind, repo = '((git.uri))', branch = 'main', image = IMAGES[kind], credentials = true } = options;
  const platforms = [...new Set(options.platforms ?? ['linux-amd64', 'linux-arm64', 'darwin-arm64'])];
  const store = options.store ?? (kind === 'generic' ? 'registry' : 's3');
  const releases = options.releases ?? (store === 's3' ? '((releases.bucket))' : '((releases.repository))');
  check(
    /^(?!\d+$)[a-z0-9][a-z0-9._-]{0,99}$/.test(name),
    `${JSON.stringify(name)} cannot name a pipeline`,
    'Give --name in lower-case letters, digits, "-", "_" and ".".',
  );
  check(
    platforms.length > 0 && platforms.every((platform) => /^[a-z][a-z0-9]*-[a-z0-9]+$/.test(platform)),
    'a platform must be written as os-architecture',
    'For example: --platforms linux-amd64,darwin-arm64',
  );
  check(
    branch !== VERSION_BRANCH,
    `the branch ${VERSION_BRANCH} is where the version is kept`,
    'Give another --branch.',
  );
  for (const [flag, value] of Object.entries({ repo, branch, image, releases })) {
    check(value.trim() !== '', `--${flag} is empty`, 'Give a value, or leave the flag out.');
    check(
      !hasSecretText(value),
      `--${flag} contains a password or token`,
      'Leave it out: the pipeline asks for it as a ((var)).',
    );
  }
  const { packageManager = 'npm', library = false } = options;
  return { name, kind, packageManager, library, repo, branch, image, platforms, store, releases, credentials };
}
