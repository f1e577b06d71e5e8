import { startLoopbackBackend } from '../../test/cluster/backends/loopback.ts';

export interface Verdict {
  lost: number;
  repeated: number;
}

/** Where the soak's lines end up. */
export interface Store {
  /** Takes a `_bulk` request and returns the reply. */
  bulk(path: string, body: Buffer): Promise<{ status: number; text: string }>;
  /** Different lines stored so far. */
  distinct: number;
  verdict(): Promise<Verdict>;
  close(): Promise<void>;
}

export function memoryStore(lines: number): Store {
  const seen = new Uint8Array(lines);
  let repeated = 0;
  const store: Store = {
    distinct: 0,
    async bulk(_path, body) {
      for (const [, digits] of body.toString().matchAll(/"body":"n=(\d+) order \\"accepted\\" für x*"/g)) {
        if (seen[Number(digits)]) repeated++;
        else store.distinct++;
        seen[Number(digits)] = 1;
      }
      return { status: 200, text: '{"errors":false}' };
    },
    verdict: async () => ({ lost: lines - store.distinct, repeated }),
    async close() {},
  };
  return store;
}

const bucketLines = 1000;

/** Events must have their number in the field `n`. */
export async function openSearchStore(lines: number): Promise<Store> {
  const backend = await startLoopbackBackend('opensearch');
  await backend.request('PUT', '/logs', {
    settings: { number_of_replicas: 0, refresh_interval: '30s', 'translog.durability': 'async' },
    mappings: { dynamic: false, properties: { n: { type: 'long' } } },
  });
  const store: Store = {
    distinct: 0,
    async bulk(path, body) {
      const headers = { 'content-type': 'application/x-ndjson' };
      const reply = await fetch(`http://${backend.address}${path}`, {
        method: 'POST',
        headers,
        body: new Uint8Array(body),
      });
      const text = await reply.text();
      store.distinct += text.split('"status":201').length - 1;
      return { status: reply.status, text };
    },
    // The count and the sum of every thousand numbers must be right, so that a loss cannot hide behind a repeat.
    async verdict() {
      await backend.request('POST', '/logs/_refresh');
      const histogram = { field: 'n', interval: bucketLines, extended_bounds: { min: 0, max: lines - 1 } };
      const search = { size: 0, aggs: { all: { histogram, aggs: { sum: { sum: { field: 'n' } } } } } };
      const buckets: { key: number; doc_count: number; sum: { value: number } }[] = JSON.parse(
        await backend.request('POST', '/logs/_search', search),
      ).aggregations.all.buckets;
      const verdict = { lost: 0, repeated: 0 };
      for (const { key, doc_count: count, sum } of buckets) {
        const swapped = Number(count === bucketLines && sum.value !== bucketLines * (key + (bucketLines - 1) / 2));
        verdict.lost += Math.max(0, bucketLines - count) + swapped;
        verdict.repeated += Math.max(0, count - bucketLines) + swapped;
      }
      return verdict;
    },
    close: () => backend.remove(),
  };
  return store;
}
