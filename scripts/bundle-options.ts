import type { BuildOptions } from 'esbuild';
import { bundlePlugins } from './bundle-plugins.ts';
import { lazyBuiltins } from './lazy-builtins.ts';

/** How every program is bundled, the benchmarked webhook too. */
export const bundleOptions = {
  plugins: [...bundlePlugins, lazyBuiltins],
  bundle: true,
  // V8 keeps the source text in memory. Names stay, so that stack traces can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  banner: {
    js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
  },
  logLevel: 'warning',
} satisfies BuildOptions;
