import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Most of the time goes on waiting for files and processes.
    maxWorkers: 3,
    exclude: ['test/e2e/**'],
    globalSetup: 'test/support/build.ts',
    // Generous, because no test is timed: a loaded machine must not fail one.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 30_000, interval: 25 } },
  },
});
