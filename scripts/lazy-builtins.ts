import type { Plugin } from 'esbuild';

/**
 * Importing a built-in module as ESM reads all its exports, even those that Node would load on demand: `node:http`
 * alone then brings in a WebSocket client. Going through `require` loads only what is used.
 */
export const lazyBuiltins: Plugin = {
  name: 'lazy-builtins',
  setup(build) {
    build.onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'require-call' ? { path, external: true } : { path, namespace: 'builtin' },
    );
    build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};
