#!/usr/bin/env node
// Becomes dist/cli.js. It loads the command's chunks with the V8 code caches that the build made: compiling them
// anew would take longer than most commands do. V8 ignores a cache that another version made.
const { readFileSync } = require('node:fs');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

// axios looks at this global as it loads, which makes Node load all of fetch.
delete globalThis.FormData;

const commandUrl = pathToFileURL(__filename).href;
const loaded = new Map();

function load(name) {
  if (!name.startsWith('./')) return process.getBuiltinModule(name) ?? refuse(name);
  if (!loaded.has(name)) {
    const filename = `${__dirname}/chunks/${name.slice(2)}`;
    const script = new Script(readFileSync(filename, 'utf8'), {
      filename,
      cachedData: readFileSync(`${filename}.cache`),
    });
    const module = { exports: {} };
    loaded.set(name, module);
    script.runInThisContext()(module, load, commandUrl);
  }
  return loaded.get(name).exports;
}

/** Some libraries try for optional packages, and go on without them. */
function refuse(name) {
  throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
}

load('./main.js');
