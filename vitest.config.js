import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/e2e/**'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, because tests start real servers and may share their machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
