import type { Plugin } from 'esbuild';

/** What libraries need in order to run from a bundle. */
export const bundlePlugins: Plugin[] = [];
