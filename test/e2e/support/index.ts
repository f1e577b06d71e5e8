// Everything that a test on the cluster imports.
import { test as base } from 'vitest';
import { Namespace } from './namespace.ts';

export * from '../../cluster/backends/read.ts';
export { release } from '../../cluster/release.ts';
export { waitFor } from '../../cluster/wait.ts';
export * from './cluster.ts';
export * from './manifests.ts';
export { Namespace };

/** Vitest's `test`, with `ns`: a namespace that is described if the test fails, and then deleted. */
export const test = base.extend<{ ns: Namespace }>({
  async ns({ task }, use) {
    const namespace = await Namespace.create();
    await use(namespace);
    if (task.result?.state === 'fail') console.error(await namespace.describe());
    await namespace.delete();
  },
});
