#!/usr/bin/env node
import module from 'node:module';

// Both settings affect only modules that are loaded after them. The cache needs Node 22 or later.
(module as { enableCompileCache?: () => unknown }).enableCompileCache?.();
if (process.env.DEPLOY_CI_STACK_TRACES) process.setSourceMapsEnabled(true);

const args = process.argv.slice(2);
const { main } = await (args[0] === 'spruce' ? import('./main-spruce.js') : import('./main.js'));
const code = await main(args);
process.exitCode ||= code;
