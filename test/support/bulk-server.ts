// A recording `_bulk` endpoint with injectable faults.
import { type Received, type RecordingServerOptions, type Respond, startRecordingServer } from './recording-server.ts';

export interface BulkDocument {
  op: string;
  index?: string;
  id?: string;
  // biome-ignore lint/suspicious/noExplicitAny: tests reach into documents freely
  source: any;
}

const errorTypes: Record<number, string> = {
  400: 'mapper_parsing_exception',
  403: 'cluster_block_exception',
  404: 'index_not_found_exception',
  409: 'version_conflict_engine_exception',
  429: 'es_rejected_execution_exception',
};

export function parseBulk({ path, body }: Received): BulkDocument[] {
  const lines = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(body).split('\n');
  if (lines.pop() !== '' || lines.length % 2 !== 0) throw new Error('a bulk body is pairs of terminated lines');
  const urlIndex = /([^/]+)\/_bulk/.exec(path)?.[1];
  return Array.from({ length: lines.length / 2 }, (_, pair) => {
    const [[op, meta]] = Object.entries<{ _index?: string; _id?: string }>(JSON.parse(lines[pair * 2]));
    const index = meta._index ?? (urlIndex && decodeURIComponent(urlIndex));
    return { op, index, id: meta._id, source: JSON.parse(lines[pair * 2 + 1]) };
  });
}

export async function startBulkServer(options: RecordingServerOptions = {}) {
  const ids = new Set<string>();
  const bulk = {
    /** What was stored, in order. */
    documents: [] as BulkDocument[],
    bodies: (): string[] => bulk.documents.map(({ source }) => source.body),
    /** Answers a request in place of storing it. `'lose-reply'` stores it and then resets the connection. */
    fault: undefined as ((request: Received) => ReturnType<Respond> | 'lose-reply') | undefined,
    /** Fails single documents with a status. */
    itemFault: undefined as ((document: BulkDocument) => number | undefined) | undefined,
  };

  const store = (document: BulkDocument): number => {
    const key = `${document.index}/${document.id}`;
    const status = bulk.itemFault?.(document) ?? (document.op === 'create' && ids.has(key) ? 409 : 201);
    if (status >= 300) return status;
    if (document.id !== undefined) ids.add(key);
    bulk.documents.push(document);
    return status;
  };

  const server = await startRecordingServer((request) => {
    const fault = bulk.fault?.(request);
    if (fault !== undefined && fault !== 'lose-reply') return fault;
    const results = parseBulk(request).map((document) => ({ op: document.op, status: store(document) }));
    if (fault) return 'reset';
    const items = results.map(({ op, status }) => {
      const error = status < 300 ? undefined : { type: errorTypes[status] ?? 'exception', reason: 'injected' };
      return { [op]: { status, error } };
    });
    return { status: 200, body: JSON.stringify({ errors: results.some(({ status }) => status >= 300), items }) };
  }, options);
  return Object.assign(bulk, server);
}
