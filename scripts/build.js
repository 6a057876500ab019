import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { build, transform } from 'esbuild';
import { jsonSchemaAheadOfTime } from './bundle/json-schema.js';
import { lighten } from './bundle/lighten.js';
import { TEMPLATE_FILE, templateModule } from './bundle/templates.js';

const templates = {
  name: 'templates',
  setup: (bundler) => bundler.onLoad({ filter: TEMPLATE_FILE }, ({ path }) => ({ contents: templateModule(path) })),
};

const shared = { bundle: true, platform: 'node', target: 'node20', format: 'esm', logLevel: 'warning' };

/** Bytecode for every function, where V8 would by default compile only the outermost. */
function codeCache(source) {
  setFlagsFromString('--no-lazy');
  const script = new Script(source);
  setFlagsFromString('--lazy');
  return script.createCachedData();
}

/** esbuild splits only ES modules, and Node 20 takes a code cache only for scripts. */
async function writeChunk({ path, text }) {
  const { code } = await transform(text, {
    format: 'cjs',
    target: 'node20',
    minify: true,
    supported: { 'dynamic-import': false },
    // ssh2 reads __dirname as it loads, for files that it never opens here.
    define: { 'import.meta.url': 'commandUrl', __dirname: '"."' },
  });
  const source = `(function (module, require, commandUrl) {"use strict";${code}\n})`;
  writeFileSync(path, source);
  writeFileSync(`${path}.cache`, codeCache(source));
}

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist/chunks', { recursive: true });

// The command carries its libraries, split so that each subcommand loads only its own.
const { outputFiles } = await build({
  ...shared,
  plugins: [templates, lighten, jsonSchemaAheadOfTime],
  entryPoints: { main: 'src/cli/main.ts', 'render-thread': 'src/bootstrap/render-thread.ts' },
  outdir: 'dist/chunks',
  splitting: true,
  // ssh2's optional native add-ons.
  external: ['*.node', 'cpu-features'],
  write: false,
});
await Promise.all(outputFiles.map(writeChunk));
copyFileSync('scripts/bundle/launcher.cjs', 'dist/cli.js');
chmodSync('dist/cli.js', 0o755);
// Starting as CommonJS spares it Node's loader for ES modules.
writeFileSync('dist/package.json', '{ "type": "commonjs" }\n');
writeFileSync('dist/render-thread.js', readFileSync('dist/cli.js', 'utf8').replace('./main.js', './render-thread.js'));

await build({
  ...shared,
  plugins: [templates],
  entryPoints: ['src/index.ts'],
  outdir: 'dist/lib',
  packages: 'external',
});
writeFileSync('dist/lib/package.json', '{ "type": "module" }\n');
