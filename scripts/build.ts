// Bundles each program into dist/<program>. usage: build.ts [PROGRAM]...
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import { buildKernel } from './build-kernel.ts';
import { bundleOptions } from './bundle-options.ts';
import { undiciWithoutHttp2 } from './bundle-plugins.ts';

const entryPoints = {
  cli: 'cli/main.ts',
  sidecar: 'sidecar/main.ts',
  agent: 'agent/main.ts',
  aggregator: 'aggregator/main.ts',
  webhook: 'webhook/main.ts',
  relay: 'relay/main.ts',
};

const requested = process.argv.slice(2);
for (const [program, entry] of Object.entries(entryPoints)) {
  if (requested.length > 0 && !requested.includes(program)) continue;
  const isLean = program === 'sidecar' || program === 'agent';
  if (program !== 'webhook' && program !== 'relay') await buildKernel();
  const outdir = `dist/${program}`;
  rmSync(outdir, { recursive: true, force: true });
  await build({
    ...bundleOptions,
    entryPoints: [entry, ...(program === 'webhook' ? ['webhook/yaml/thread.ts'] : [])],
    plugins: [...bundleOptions.plugins, ...(isLean ? [undiciWithoutHttp2] : [])],
    outdir,
    // Each dynamic import becomes a file that costs no memory until a config needs it.
    splitting: true,
  });
  chmodSync(`${outdir}/main.js`, 0o755);
}
