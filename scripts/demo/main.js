import { mkdirSync, rmSync } from 'node:fs';
import { demonstrateKeys } from './keys.js';
import { demonstrateLive, missingForLive } from './live.js';
import { DEMO, heading } from './shell.js';

try {
  rmSync(DEMO, { recursive: true, force: true });
  mkdirSync(DEMO);
  await demonstrateKeys();
  const missing = missingForLive();
  if (missing.length === 0) await demonstrateLive();
  heading('Done');
  if (missing.length > 0) console.log(`To go on to a live Concourse, the demo needs ${missing.join(' and ')}.`);
  console.log('The generated repository is in demo/ci. Start with deploy-ci.yml and jobs/worker-default.nomad.hcl.');
} catch (error) {
  console.error(`The demo failed: ${error.message}`);
  process.exitCode = 1;
}
