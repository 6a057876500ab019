import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';

export default defineConfig({
  plugins: base.plugins,
  test: {
    include: ['test/e2e/*.test.ts'],
    // A file's tests tell one story on one cluster, so a later one means little after a failure.
    bail: Number(process.env.E2E_BAIL ?? 1),
    reporters: ['verbose'],
    disableConsoleIntercept: true,
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
