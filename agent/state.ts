// The agent's directory on the node, which outlasts its Pod.
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { fileNameFor } from '../src/collector/runtime/state-files.ts';

/** A config that comes back within this time goes on where it was. */
const keepOffsetsMs = 7 * 24 * 3600 * 1000;

export function prepareState(directory: string): void {
  mkdirSync(directory, { recursive: true });
  // The cached config holds every tenant's credentials.
  chmodSync(directory, 0o700);
}

/** Deletes the offsets of pipelines that have not run for a week. A directory's time says when it last did. */
export function sweepState(directory: string, runningIds: readonly string[]): void {
  const pipelines = join(directory, 'pipelines');
  const running = new Set(runningIds.map(fileNameFor));
  const now = new Date();
  for (const name of existsSync(pipelines) ? readdirSync(pipelines) : []) {
    const path = join(pipelines, name);
    if (running.has(name)) utimesSync(path, now, now);
    else if (now.getTime() - statSync(path).mtimeMs > keepOffsetsMs) rmSync(path, { recursive: true });
  }
}
