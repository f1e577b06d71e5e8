// A claim outlives its Pods. The next one goes on from the offsets that a sidecar kept beside the logs, or from the
// agent's own for another Pod.
import { posix } from 'node:path';
import * as v from 'valibot';
import { readFieldFileIn } from '../../src/collector/sources/file/field-file.ts';
import { lastingFileName } from '../../src/collector/sources/file/offsets/lasting-offsets.ts';
import {
  type SavedFile,
  type SavedOffsets,
  savedOffsetsSchema,
} from '../../src/collector/sources/file/offsets/saved.ts';
import { localPath, wasOpenedAt } from '../../src/collector/sources/file/tail/confine.ts';
import type { FileRoot } from '../../src/collector/sources/file/tail/file-view.ts';
import type { Entry } from '../../src/collector/sources/file/tail/listing.ts';
import { OpenFile } from '../../src/collector/sources/file/tail/open-file.ts';
import type { SourceConfig } from '../../src/language/pipeline.ts';
import type { Logger } from '../../src/log.ts';
import { stateFolder } from '../../src/paths.ts';
import { storedOffsets } from '../state.ts';

/** The file is the tenant's to write. This is enough for some 1,000 logs. */
const maxBytes = 256 * 1024;

export interface Heir {
  pipelineId: string;
  sinkNames: readonly string[];
  source: SourceConfig;
  namespace: string;
}

/** Gives the offset in a file up to which each of the sinks has acknowledged it for an earlier Pod. */
export function inheritedOffsets(heir: Heir, stateDirectory: string, log: Logger): (file: Entry) => number | undefined {
  const { pipelineId, sinkNames, source } = heir;
  // One scan asks about many files, and nothing is kept for longer.
  const read = new Map<string, SavedFile[]>();
  const once = (key: string, load: () => SavedFile[]): SavedFile[] => {
    if (read.size === 0) queueMicrotask(() => read.clear());
    const files = read.get(key) ?? load();
    read.set(key, files);
    return files;
  };
  return (file) => {
    const offsets = sinkNames.map((sink) => {
      const ofSidecars = ancestorsOf(file.path)
        .map((directory) => posix.join(directory, stateFolder, lastingFileName(pipelineId, sink, source)))
        .flatMap((path) => once(path, () => savedBySidecar(file.root, path)));
      const own = once(`sink ${sink}`, () => savedByAgent(heir, sink, storedOffsets(stateDirectory, pipelineId, log)));
      const same = [...ofSidecars, ...own].filter(
        (one) => one.inode === file.identity.inode && isStillThere(file, one),
      );
      return Math.max(0, ...same.map(({ acked }) => acked.offset - acked.fragment));
    });
    return (offsets.length > 0 && Math.min(...offsets)) || undefined;
  };
}

function savedByAgent({ source, namespace }: Heir, sink: string, lanes: SavedOffsets[]): SavedFile[] {
  return lanes
    .flatMap((lane) => (lane.sink === sink ? lane.sources : []))
    .filter(({ owner }) => owner !== source.owner && owner?.startsWith(`${namespace}/`))
    .filter(({ container, name }) => container === source.container && name === source.options.name)
    .flatMap(({ files }) => files);
}

function ancestorsOf(path: string): string[] {
  return path === '/' ? [] : [posix.dirname(path), ...ancestorsOf(posix.dirname(path))];
}

function savedBySidecar(root: FileRoot, path: string): SavedFile[] {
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
