// The agent's directory on the node, which outlasts its Pod.
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { fileNameFor } from '../src/collector/runtime/state-files.ts';
import { OffsetStore } from '../src/collector/sources/file/offsets/offset-store.ts';
import type { SavedOffsets } from '../src/collector/sources/file/offsets/saved.ts';
import type { Logger } from '../src/log.ts';

/** A config that comes back within this time goes on where it was. */
const keepOffsetsMs = 7 * 24 * 3600 * 1000;

export function prepareState(directory: string): void {
  mkdirSync(directory, { recursive: true });
  // The cached config holds every tenant's credentials.
  chmodSync(directory, 0o700);
}

/** Of each of the pipeline's lanes, as of the latest acknowledgement. */
export function storedOffsets(directory: string, pipelineId: string, log: Logger): SavedOffsets[] {
  const lanes = join(directory, 'pipelines', fileNameFor(pipelineId));
  return (existsSync(lanes) ? readdirSync(lanes) : [])
    .map((name) => new OffsetStore(join(lanes, name), log).load())
    .filter((offsets) => typeof offsets === 'object');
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
