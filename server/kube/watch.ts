import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { hasStatus, type KubeApi, KubeError } from './api.ts';
import { type KubeObject, keyOf, kubeObjectSchema, type ObjectName } from './objects.ts';

export interface WatchOptions {
  api: KubeApi;
  /** The collection, such as `/api/v1/pods`. */
  path: string;
  query?: { labelSelector?: string; fieldSelector?: string };
  /** How many objects a list reads at once. */
  pageSize?: number;
  log: Logger;
  /** An object is new or has changed. Listed objects may lack `kind` and `apiVersion`, and the length of their JSON. */
  onSet(object: KubeObject, length?: number): void;
  onDelete(name: ObjectName): void;
  onError?(): void;
  timing?: typeof defaultTiming;
}

export interface Watch {
  /** Resolves once the first list has been handed over. */
  synced: Promise<void>;
  stop(): void;
}

const defaultTiming = {
  /** The server is asked to end each watch after this long, so one that outlives it by `graceMs` is dead. */
  watchSeconds: 30,
  graceMs: 5000,
  firstRetryMs: 200,
  lastRetryMs: 5000,
};

const listSchema = v.object({
  metadata: v.object({ resourceVersion: v.string(), continue: v.optional(v.string()) }),
  items: v.nullish(v.array(kubeObjectSchema), []),
});

const eventSchema = v.variant('type', [
  v.object({ type: v.picklist(['ADDED', 'MODIFIED', 'DELETED']), object: kubeObjectSchema }),
  v.object({ type: v.literal('BOOKMARK'), object: v.object({ metadata: v.object({ resourceVersion: v.string() }) }) }),
  v.object({ type: v.literal('ERROR'), object: v.object({ code: v.number(), message: v.optional(v.string(), '') }) }),
]);

/** Visits a collection page by page, and resolves to the version to watch from. */
export async function listCollection(
  {
    api,
    path,
    query,
    pageSize = 500,
    signal,
  }: Pick<WatchOptions, 'api' | 'path' | 'query' | 'pageSize'> & { signal?: AbortSignal },
  visit: (object: KubeObject) => void,
): Promise<string> {
  let page: v.InferOutput<typeof listSchema> | undefined;
  do {
    const paging = { limit: pageSize, continue: page?.metadata.continue };
    page = v.parse(listSchema, await api.request('GET', path, { query: { ...query, ...paging }, signal }));
    for (const object of page.items) visit(object);
  } while (page.metadata.continue);
  return page.metadata.resourceVersion;
}

/** Lists a collection and then follows it until stopped, through any failure, with one request at a time. */
export function watchCollection(options: WatchOptions): Watch {
  const { api, path, query, log, timing = defaultTiming } = options;
  const stopping = new AbortController();
  const known = new Map<string, ObjectName & { resourceVersion: string }>();
  /** Absent when a list is due. */
  let position: string | undefined;
  let connection: AbortController | undefined;

  function guarded(object: ObjectName, handle: () => void): void {
    try {
      handle();
    } catch (error) {
      log.error({ path, object: keyOf(object), error: describeError(error) }, 'cannot use an object');
    }
  }

  function set(object: KubeObject, length?: number): void {
    const { namespace, name, resourceVersion } = object.metadata;
    if (known.get(keyOf(object.metadata))?.resourceVersion === resourceVersion) return;
    known.set(keyOf(object.metadata), { namespace, name, resourceVersion });
    guarded(object.metadata, () => options.onSet(object, length));
  }

  function remove({ namespace, name }: ObjectName): void {
    if (known.delete(keyOf({ namespace, name }))) guarded({ name }, () => options.onDelete({ namespace, name }));
  }

  async function list(): Promise<string> {
    const vanished = new Map(known);
    const listedAt = await listCollection({ ...options, signal: stopping.signal }, (object) => {
      vanished.delete(keyOf(object.metadata));
      set(object);
    });
    for (const name of vanished.values()) remove(name);
    return listedAt;
  }

  function handle(line: string): void {
    const event = v.safeParse(eventSchema, parseLine(line));
    if (!event.success) {
      position = undefined;
      throw new Error('the watch sent something that is not an event');
    }
    const { type, object } = event.output;
    if (type === 'ERROR') throw new KubeError(object.code, object.message);
    if (type === 'DELETED') remove(object.metadata);
    else if (type !== 'BOOKMARK') set(object, line.length);
    position = object.metadata.resourceVersion;
  }

  async function follow(): Promise<void> {
    const current = new AbortController();
    connection = current;
    const deadline = setTimeout(
      () => {
        position = undefined;
        current.abort(new Error('the watch went silent'));
      },
      timing.watchSeconds * 1000 + timing.graceMs,
    );
    try {
      const watching = { watch: true, allowWatchBookmarks: true, timeoutSeconds: timing.watchSeconds };
      const body = await api.stream(path, {
        query: { ...query, ...watching, resourceVersion: position },
        signal: current.signal,
      });
      const decoder = new TextDecoder();
      let partial = '';
      for await (const chunk of body) {
        const lines = decoder.decode(chunk, { stream: true }).split('\n');
        lines[0] = partial + lines[0];
        partial = lines.pop() ?? '';
        for (const line of lines) if (line) handle(line);
        // Chunks that have piled up come without a pause, and requests would wait for them all.
        await nextTurn();
      }
    } finally {
      clearTimeout(deadline);
    }
  }

  async function run(onSynced: () => void): Promise<void> {
    let retryMs = timing.firstRetryMs;
    while (!stopping.signal.aborted) {
      const startedAt = Date.now();
      try {
        position ??= await list();
        onSynced();
        if (!stopping.signal.aborted) await follow();
      } catch (error) {
        if (stopping.signal.aborted) return;
        // 410: our position was compacted away. 504: it is ahead of this server, as after a restore.
        if (hasStatus(error, 410, 504)) position = undefined;
        options.onError?.();
        log.warn({ path, error: describeError(error) }, 'watch interrupted; retrying');
      }
      // Going by its length, not its outcome, also slows a server that ends each watch cleanly at once.
      if (Date.now() - startedAt > timing.lastRetryMs) {
        retryMs = timing.firstRetryMs;
        continue;
      }
      await sleep(retryMs * (0.5 + Math.random() / 2), undefined, { signal: stopping.signal }).catch(() => {});
      retryMs = Math.min(retryMs * 2, timing.lastRetryMs);
    }
  }

  return {
    synced: new Promise((resolve) => void run(resolve)),
    stop() {
      stopping.abort();
      connection?.abort();
    },
  };
}

/** A parse error would quote the line, which may be part of a Secret. */
function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
