import { setFlagsFromString } from 'node:v8';

/** `cluster` is loaded by any server that listens. */
const alwaysLoaded = ['assert', 'cluster', 'crypto', 'http', 'os', 'perf_hooks', 'tls', 'worker_threads', 'zlib'];

let isTuned = false;

/** Trades a little speed for much memory. Call it before loading anything else. */
export function tuneRuntime(): void {
  isTuned = true;
  // Node ships its own modules compiled, but V8 refuses that code once any flag has changed.
  for (const name of alwaysLoaded) process.getBuiltinModule(name);
  // Events die young, so a larger young generation would only cost memory.
  setFlagsFromString('--semi-space-growth-factor=1');
  // Waking other threads costs more than collecting so small a space.
  setFlagsFromString('--no-parallel-scavenge');
  // The middle compiler's output and scratch memory cost 7 MiB, for code that the last one soon replaces.
  if (Number.parseInt(process.versions.v8, 10) >= 12) setFlagsFromString('--no-maglev');
  // Otherwise dead objects pile up for some 15 MiB before the first full collection.
  setFlagsFromString('--optimize-for-size');
  // Optimising undici's HTTP parser, which is WebAssembly, takes some 10 MiB that are never given back.
  setFlagsFromString('--no-wasm-tier-up');
  setFlagsFromString('--no-wasm-dynamic-tiering');
}

/** Compiles a small module with the optimiser at once, since `tuneRuntime` keeps V8 from doing so later. */
export function compileHotModule(bytes: Uint8Array<ArrayBuffer>): WebAssembly.Module {
  const flags = isTuned ? ['liftoff', 'wasm-lazy-compilation'] : [];
  for (const flag of flags) setFlagsFromString(`--no-${flag}`);
  const compiled = new WebAssembly.Module(bytes);
  for (const flag of flags) setFlagsFromString(`--${flag}`);
  return compiled;
}
