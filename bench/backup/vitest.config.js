import e2e from '../../test/e2e/vitest.config.js';

// The cluster's helpers are TypeScript, which vitest loads.
export default { ...e2e, test: { ...e2e.test, include: ['bench/backup/through-nomad.js'], testTimeout: 3_600_000 } };
