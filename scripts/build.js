import { rmSync } from 'node:fs';
import { build } from 'esbuild';
import { TEMPLATE_FILE, templateModule } from './templates.js';

const templates = {
  name: 'templates',
  setup: (bundler) => bundler.onLoad({ filter: TEMPLATE_FILE }, ({ path }) => ({ contents: templateModule(path) })),
};

const shared = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  logLevel: 'warning',
  plugins: [templates],
};

rmSync('dist', { recursive: true, force: true });

// The command carries its libraries, split so that each subcommand loads only its own.
await build({
  ...shared,
  entryPoints: { cli: 'src/cli/main.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  splitting: true,
  // ssh2's optional native add-ons.
  external: ['*.node', 'cpu-features'],
  minifySyntax: true,
  minifyWhitespace: true,
  banner: {
    js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
  },
});

await build({ ...shared, entryPoints: ['src/index.ts'], outdir: 'dist', packages: 'external' });
