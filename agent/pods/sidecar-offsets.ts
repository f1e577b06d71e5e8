// A sidecar keeps a copy of its offsets beside the logs on a claim. A Pod that has none goes on from there.
import { posix } from 'node:path';
import * as v from 'valibot';
import { readFieldFileIn } from '../../src/collector/sources/file/field-file.ts';
import { lastingFileName } from '../../src/collector/sources/file/offsets/lasting-offsets.ts';
import { type SavedFile, savedOffsetsSchema } from '../../src/collector/sources/file/offsets/saved.ts';
import { localPath, wasOpenedAt } from '../../src/collector/sources/file/tail/confine.ts';
import type { FileRoot } from '../../src/collector/sources/file/tail/file-view.ts';
import type { Entry } from '../../src/collector/sources/file/tail/listing.ts';
import { OpenFile } from '../../src/collector/sources/file/tail/open-file.ts';
import type { SourceConfig } from '../../src/language/pipeline.ts';
import { stateFolder } from '../../src/paths.ts';

/** The file is the tenant's to write. This is enough for some 1,000 logs. */
const maxBytes = 256 * 1024;

/** Gives the offset in a file up to which the sidecar had an acknowledgement from each of the sinks. */
export function sidecarOffsets(
  pipelineId: string,
  sinkNames: readonly string[],
  source: SourceConfig,
): (file: Entry) => number | undefined {
  const names = sinkNames.map((sink) => lastingFileName(pipelineId, sink, source));
  // One scan asks about many files, and nothing is kept for longer.
  const read = new Map<string, SavedFile[]>();
  const savedAt = (root: FileRoot, path: string): SavedFile[] => {
    if (read.size === 0) queueMicrotask(() => read.clear());
    const files = read.get(path) ?? readSaved(root, path);
    read.set(path, files);
    return files;
  };
  return (file) => {
    const offsets = names.map((name) => {
      const saved = ancestorsOf(file.path)
        .flatMap((directory) => savedAt(file.root, posix.join(directory, stateFolder, name)))
        .find((one) => one.inode === file.identity.inode && isStillThere(file, one));
      return saved ? saved.acked.offset - saved.acked.fragment : 0;
    });
    return offsets.length > 0 ? Math.max(0, Math.min(...offsets)) || undefined : undefined;
  };
}

function ancestorsOf(path: string): string[] {
  return path === '/' ? [] : [posix.dirname(path), ...ancestorsOf(posix.dirname(path))];
}

function readSaved(root: FileRoot, path: string): SavedFile[] {
  try {
    const { sources } = v.parse(savedOffsetsSchema, JSON.parse(readFieldFileIn(root, path, maxBytes)));
    return sources.flatMap(({ files }) => files);
  } catch {
    return [];
  }
}

/** An inode says nothing of a file that was truncated and has grown again. */
function isStillThere({ root, resolvedPath }: Entry, { acked }: SavedFile): boolean {
  let handle: OpenFile | undefined;
  try {
    handle = new OpenFile(localPath(root, resolvedPath));
    return wasOpenedAt(handle.descriptor, root, resolvedPath) && handle.holds(acked);
  } catch {
    return false;
  } finally {
    handle?.close();
  }
}
