import type { PackageManager } from './options.js';

interface Commands {
  /** Before the task enters the repository. */
  readonly setup: string;
  readonly install: string;
  readonly test: string;
  /** Leaves only what the artifact needs on the platform in $os and $cpu. */
  readonly production: string;
}

/** Corepack runs the version that package.json names. Node's images no longer have it from version 25. */
const COREPACK = `\
npm install --prefix "$PWD/npm-cache/tools" corepack
export PATH="$PWD/npm-cache/tools/node_modules/.bin:$PATH"
export COREPACK_HOME="$PWD/npm-cache/corepack" XDG_CACHE_HOME="$PWD/npm-cache" XDG_DATA_HOME="$PWD/npm-cache"
export CI=true COREPACK_ENABLE_DOWNLOAD_PROMPT=0
`;

const npm = (install: string): Commands => ({
  setup: '',
  install,
  test: 'npm test',
  production: `${install} --omit=dev --ignore-scripts --os="$os" --cpu="$cpu"`,
});

const MANAGERS: Readonly<Record<PackageManager, Commands>> = {
  npm: npm('npm ci'),
  'npm-unlocked': npm('npm install'),
  pnpm: {
    setup: COREPACK,
    install: 'pnpm install --frozen-lockfile',
    test: 'pnpm test',
    production: 'rm -rf node_modules\npnpm install --frozen-lockfile --prod --ignore-scripts --force',
  },
  'yarn-1': {
    setup: COREPACK,
    install: 'yarn install --frozen-lockfile',
    test: 'yarn test',
    production: 'yarn install --frozen-lockfile --production --ignore-scripts --ignore-platform',
  },
  yarn: {
    setup: `${COREPACK}export YARN_ENABLE_GLOBAL_CACHE=false\n`,
    install: 'yarn install --immutable',
    test: 'yarn test',
    production: `\
yarn config set --json supportedArchitectures "{\\"os\\":[\\"$os\\"],\\"cpu\\":[\\"$cpu\\"]}"
YARN_ENABLE_SCRIPTS=false yarn workspaces focus --all --production`,
  },
};

const FOR_ONE_PLATFORM = `\
# The artifact contains the dependencies for its own platform, for which npm uses different names.
os=$(echo "\${PLATFORM%-*}" | sed 's/windows/win32/')
cpu=$(echo "\${PLATFORM#*-}" | sed 's/amd64/x64/')`;

export function nodeScripts(manager: PackageManager) {
  const { setup, install, test, production } = MANAGERS[manager];
  return {
    cache: 'npm-cache',
    setup: `export npm_config_cache="$PWD/npm-cache"\n${setup}`,
    test: `${install}\n${test}`,
    build: `\
${install}
npm version --no-git-tag-version --allow-same-version "$version"
${manager === 'yarn' ? `if [ "$(npm pkg get scripts.build)" != '{}' ]; then yarn build; fi` : 'npm run build --if-present'}

${production.includes('$os') ? FOR_ONE_PLATFORM : '# The artifact contains the dependencies for every platform.'}
${production}
cp -R . "$stage"
rm -rf "$stage/.git"`,
  };
}
