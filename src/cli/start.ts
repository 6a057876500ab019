#!/usr/bin/env node
import module from 'node:module';

// Both act only on what is loaded after them. Node has the cache from version 22.
(module as { enableCompileCache?: () => unknown }).enableCompileCache?.();
if (process.env.DEPLOY_CI_STACK_TRACES) process.setSourceMapsEnabled(true);

const { main } = await import('./main.js');
const code = await main(process.argv.slice(2));
process.exitCode ||= code;
