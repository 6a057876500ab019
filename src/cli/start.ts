#!/usr/bin/env node
import module from 'node:module';

// Both act only on what is loaded after them. Node has the cache from version 22.
(module as { enableCompileCache?: () => unknown }).enableCompileCache?.();
if (process.env.DEPLOY_CI_STACK_TRACES) process.setSourceMapsEnabled(true);

const args = process.argv.slice(2);
const { main } = await (args[0] === 'spruce' ? import('./main-spruce.js') : import('./main.js'));
const code = await main(args);
process.exitCode ||= code;
