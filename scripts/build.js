import { rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { noticesFor } from './notices.js';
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
  sourcemap: true,
  sourcesContent: false,
  plugins: [templates],
  logLevel: 'warning',
};

rmSync('dist', { recursive: true, force: true });

// The command carries its libraries, split so that each subcommand loads only its own.
const command = {
  ...shared,
  outdir: 'dist',
  splitting: true,
  minify: true,
  metafile: true,
  // The optional native add-ons of ssh2 and ws, and the bundle that is built separately.
  external: ['*.node', 'cpu-features', 'bufferutil', 'utf-8-validate', './main-spruce.js'],
  // The CommonJS libraries among them expect these two.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  define: { __dirname: 'import.meta.dirname' },
};
const main = await build({
  ...command,
  entryPoints: { cli: 'src/cli/start.ts', 'render-thread': 'src/bootstrap/render-thread.ts' },
});
// Split together with the other commands, Spruce would lie in 22 files, and loading them takes a tenth of a merge.
const spruce = await build({ ...command, entryPoints: ['src/cli/main-spruce.ts'], chunkNames: 'spruce/[name]-[hash]' });

writeFileSync('dist/THIRD-PARTY-NOTICES.txt', noticesFor([main.metafile, spruce.metafile]));

await build({ ...shared, entryPoints: ['src/index.ts'], outdir: 'dist/lib', packages: 'external' });
