import { setFlagsFromString } from 'node:v8';

let isTuned = false;

/** Trades a little speed for much memory. Call it before loading anything else. */
export function tuneRuntime(): void {
  isTuned = true;
  // Events die young, so a larger young generation would only cost memory.
  setFlagsFromString('--semi-space-growth-factor=1');
  // Optimising undici's HTTP parser, which is WebAssembly, takes over 10 MiB that are never given back.
  setFlagsFromString('--no-wasm-tier-up');
  setFlagsFromString('--no-wasm-dynamic-tiering');
}

/** Compiles a module whose hot functions are worth optimising. */
export function compileHotModule(bytes: Uint8Array<ArrayBuffer>): WebAssembly.Module {
  if (isTuned) setFlagsFromString('--wasm-dynamic-tiering');
  const compiled = new WebAssembly.Module(bytes);
  if (isTuned) setFlagsFromString('--no-wasm-dynamic-tiering');
  return compiled;
}
