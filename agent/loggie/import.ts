// Takes over Loggie's offsets at the agent's first start, so that moving to it neither resends nor skips a file.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import * as v from 'valibot';
import type { AgentPaths } from '../../src/cluster/agent-environment.ts';
import { replaceFile } from '../../src/collector/runtime/state-files.ts';
import { pause } from '../../src/collector/runtime/waiting.ts';
import type { Entry } from '../../src/collector/sources/file/tail/listing.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { fetchRegistry, type Row, readDatabase, rowSchema } from './registry.ts';

const attempts = 5;
const retryMs = 2000;
/** Time enough to move every config. After it the rows are dropped, and only the fact of the import stays. */
const keepRowsMs = 30 * 24 * 3600 * 1000;
/** Loggie counts a delimiter after a last line that had none. */
const maxOvershootBytes = 2;

const storedSchema = v.object({ version: v.literal(1), importedAt: v.number(), rows: v.array(rowSchema) });
type Stored = v.InferOutput<typeof storedSchema>;

export interface Asker {
  pipelineId: string;
  /** As its config has it. */
  sourceName: string;
  podUid: string | undefined;
}

/** Where a source starts in a file that is new to it. */
export type ImportedOffset = (
  asker: Asker,
  file: Pick<Entry, 'identity' | 'path' | 'resolvedPath' | 'size'>,
) => number | undefined;

/** Never rejects: without the offsets, lines are repeated but not lost. `from` is a URL, or a path on the node. */
export async function importOffsets(
  from: string,
  paths: AgentPaths,
  log: Logger,
  stop: AbortSignal,
): Promise<ImportedOffset> {
  const path = join(paths.state, 'loggie-offsets.json');
  try {
    const isFirst = !existsSync(path);
    const stored: Stored = isFirst
      ? { version: 1, importedAt: Date.now(), rows: await readRows(from, paths, stop) }
      : v.parse(storedSchema, JSON.parse(readFileSync(path, 'utf8')));
    const isExpired = Date.now() - stored.importedAt > keepRowsMs;
    if (isExpired) stored.rows = [];
    if (isFirst || isExpired) replaceFile(path, JSON.stringify(stored), 0o600);
    if (isFirst) log.info({ files: stored.rows.length }, "imported Loggie's offsets");
    return lookUpIn(stored);
  } catch (error) {
    log.error(`cannot import Loggie's offsets, so files are read from their start: ${describeError(error)}`);
    return () => undefined;
  }
}

async function readRows(from: string, { host, cache }: AgentPaths, stop: AbortSignal): Promise<Row[]> {
  if (!/^https?:/.test(from)) {
    const stats = statSync(join(host, from), { throwIfNoEntry: false });
    if (stats?.isDirectory())
      throw new Error(`${from} is a directory: for Loggie's Badger build, use the URL of its API`);
    // Loggie has never run on a node that joined later.
    return stats ? readDatabase(join(host, from), cache) : [];
  }
  for (let attempt = 1; ; attempt++) {
    try {
      return await fetchRegistry(from);
    } catch (error) {
      if (attempt === attempts || stop.aborted) throw error;
      await pause(retryMs, stop);
    }
  }
}

export function lookUpIn({ rows, importedAt }: Omit<Stored, 'version'>): ImportedOffset {
  const byFile = new Map<string, Row[]>();
  for (const row of rows) byFile.set(row.jobUid, [...(byFile.get(row.jobUid) ?? []), row]);
  return (asker, { identity, path, resolvedPath, size }) => {
    if (identity.bornAt > importedAt) return undefined;
    const offsets = (byFile.get(`${identity.inode}-${identity.device}`) ?? [])
      .filter((row) => isOf(row, asker) && row.offset <= size + maxOvershootBytes)
      .filter((row) => isNamedAlike(row, path) || isNamedAlike(row, resolvedPath))
      .map(({ offset }) => offset);
    return offsets.length > 0 ? Math.min(size, ...offsets) : undefined;
  };
}

/** What another config has sent, this one has not. */
function isOf({ pipelineName, sourceName, filename }: Row, asker: Asker): boolean {
  const config = asker.pipelineId.replace(/^clgc_/, '').replace(/^lgc_([^_]*)_/, '$1/');
  const [, podUid] = /\/pods\/(?:[^/]*_)?([\da-f-]{32,36})\//.exec(filename) ?? [];
  const isOtherPod = podUid !== undefined && asker.podUid?.length === podUid.length && podUid !== asker.podUid;
  return pipelineName === config && `/${sourceName}`.endsWith(`/${asker.sourceName}`) && !isOtherPod;
}

/** Loggie keeps rows for weeks, and has no checksum. An inode that has gone to another file shows only in its name. */
function isNamedAlike({ filename }: Row, path: string): boolean {
  return posix.basename(path).startsWith(posix.parse(filename).name);
}
