import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const shared = {
  root: fileURLToPath(new URL('../..', import.meta.url)),
  maxWorkers: 2,
  // Generous, because no test is timed: a loaded machine must not fail one.
  testTimeout: 420_000,
  hookTimeout: 420_000,
  // A backend that is starved of CPU times out, and the batch that is sent again fails a test for repeats.
  retry: process.env.CI ? 1 : 0,
  expect: { poll: { timeout: 180_000, interval: 500 } },
};
const onCluster = { ...shared, globalSetup: 'test/e2e/support/setup.ts' };

/** These need real tools, but no cluster. */
const standalone = 'test/e2e/**/*.standalone.test.ts';
/** These change or stop something that every test uses, so they run last and one at a time. */
const disruptive = 'test/e2e/**/*.disruptive.test.ts';

export default defineConfig({
  test: {
    root: shared.root,
    globalSetup: process.env.TAILCAR_SKIP_BUILD ? [] : 'test/support/build.ts',
    projects: [
      { test: { ...shared, name: 'standalone', include: [standalone] } },
      {
        test: { ...onCluster, name: 'cluster', include: ['test/e2e/**/*.test.ts'], exclude: [standalone, disruptive] },
      },
      { test: { ...onCluster, name: 'disruptive', include: [disruptive], maxWorkers: 1, sequence: { groupOrder: 1 } } },
    ],
  },
});
