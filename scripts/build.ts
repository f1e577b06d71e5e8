// Bundles each program into dist/<program>. usage: build.ts [PROGRAM]...
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import { buildKernel } from './build-kernel.ts';
import { bundlePlugins, undiciWithoutHttp2 } from './bundle-plugins.ts';
import { lazyBuiltins } from './lazy-builtins.ts';

const entryPoints = {
  cli: 'cli/main.ts',
  sidecar: 'sidecar/main.ts',
  webhook: 'webhook/main.ts',
  relay: 'webhook/relay/main.ts',
};

const requested = process.argv.slice(2);
for (const [program, entry] of Object.entries(entryPoints)) {
  if (requested.length > 0 && !requested.includes(program)) continue;
  if (program === 'cli' || program === 'sidecar') await buildKernel();
  const outdir = `dist/${program}`;
  rmSync(outdir, { recursive: true, force: true });
  await build({
    entryPoints: [entry],
    plugins: [...bundlePlugins, lazyBuiltins, ...(program === 'sidecar' ? [undiciWithoutHttp2] : [])],
    outdir,
    bundle: true,
    // Each dynamic import becomes a file that costs no memory until a config needs it.
    splitting: true,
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
  });
  chmodSync(`${outdir}/main.js`, 0o755);
}
