import { basename } from 'node:path';
import type { TrackedFile } from './tracked-file.ts';

/** The kubelet names a container's log by its restart count. */
const runOf = ({ path }: TrackedFile): number => Number.parseInt(basename(path), 10);

/** A container starts again only after it has ended, so nothing will finish what an earlier run left unfinished. */
export function endEarlierRuns(files: ReadonlySet<TrackedFile>): void {
  if (files.size < 2) return;
  const latest = [...files].reduce((most, file) => Math.max(most, runOf(file) || 0), 0);
  for (const file of files) {
    if (file.isSuperseded || !(runOf(file) < latest)) continue;
    file.isSuperseded = true;
    if (file.read.offset < file.size) file.wake();
  }
}
