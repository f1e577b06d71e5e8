// Loggie's record of how far it has sent each file, from its SQLite database or from its HTTP API.
import { copyFileSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { HttpClient } from '../../src/collector/http/client.ts';

const registryPath = '/api/v1/source/file/registry';
const maxReplyBytes = 32 * 1024 ** 2;
const timeoutMs = 10_000;

export const rowSchema = v.object({
  pipelineName: v.string(),
  sourceName: v.string(),
  filename: v.string(),
  /** `INODE-DEVICE` */
  jobUid: v.string(),
  /** The next byte to read. */
  offset: v.pipe(v.number(), v.integer(), v.minValue(0)),
});

export type Row = v.InferOutput<typeof rowSchema>;

function parseRows(rows: unknown): Row[] {
  const result = v.safeParse(v.array(rowSchema), rows);
  if (result.success) return result.output;
  throw new Error(`it is not Loggie's registry: see ${v.getDotPath(result.issues[0]) ?? 'its top level'}`);
}

/** `address` needs no path. */
export async function fetchRegistry(address: string): Promise<Row[]> {
  const { origin, pathname } = new URL(address);
  const client = new HttpClient(origin, {});
  try {
    const path = pathname === '/' ? registryPath : pathname;
    const { status, body } = await client.request({ method: 'GET', path, headers: {}, timeoutMs, maxReplyBytes });
    if (status !== 200) throw new Error(`it answered ${status}`);
    // Go writes an empty list as null.
    return parseRows(JSON.parse(body.toString()) ?? []);
  } finally {
    client.close();
  }
}

interface Sqlite {
  DatabaseSync: new (path: string) => { prepare(query: string): { all(): unknown }; close(): void };
}

/** Reads a copy in `scratch`, since SQLite must write in order to undo what a killed Loggie left half done. */
export function readDatabase(path: string, scratch: string): Row[] {
  const sqlite = process.getBuiltinModule('node:sqlite') as Sqlite | undefined;
  if (!sqlite) throw new Error("that needs Node 22.13 or later: use the URL of Loggie's API instead");
  const directory = mkdtempSync(join(scratch, 'loggie-'));
  try {
    const copy = join(directory, 'loggie.db');
    for (const suffix of ['', '-journal', '-wal'])
      if (existsSync(path + suffix)) copyFileSync(path + suffix, copy + suffix);
    const database = new sqlite.DatabaseSync(copy);
    try {
      const columns =
        'pipeline_name pipelineName, source_name sourceName, filename, job_uid jobUid, file_offset offset';
      return parseRows(database.prepare(`SELECT ${columns} FROM registry`).all());
    } finally {
      database.close();
    }
  } finally {
    rmSync(directory, { recursive: true });
  }
}
