import { setFlagsFromString } from 'node:v8';

/** Trades a little speed for much memory. Call it before loading anything else. */
export function tuneRuntime(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--liftoff-only');
}
