import { defineConfig } from 'vitest/config';
import { TEMPLATE_FILE, templateModule } from './scripts/templates.js';

export default defineConfig({
  plugins: [{ name: 'templates', load: (id) => (TEMPLATE_FILE.test(id) ? templateModule(id) : null) }],
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/e2e/**'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, because tests start real servers and may share their machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
