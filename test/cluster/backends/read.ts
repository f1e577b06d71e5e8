// Reads back what a backend has stored.
import type { Backend } from './backend.ts';

// biome-ignore lint/suspicious/noExplicitAny: tests reach into documents of any shape
export type Json = any;

const pageSize = 10_000;

/** Every matching document, just-written ones included. An index that does not exist has none. */
export async function searchOpenSearch(
  backend: Backend<'opensearch' | 'elasticsearch'>,
  index: string,
  query: object = { match_all: {} },
): Promise<Json[]> {
  const call = async (path: string, body?: object): Promise<Json> =>
    JSON.parse(await backend.request('POST', path, body));
  await call(`/${index}/_refresh?ignore_unavailable=true`);
  const search = `/${index}/_search?ignore_unavailable=true&allow_partial_search_results=false`;
  let page = await call(search, { query, size: pageSize });
  // A scroll holds resources on the server, so only a result that needs one gets one.
  if (page.hits.hits.length === pageSize) page = await call(`${search}&scroll=30s`, { query, size: pageSize });
  const documents: Json[] = [];
  for (;;) {
    for (const hit of page.hits.hits) documents.push(hit._source);
    if (page.hits.hits.length < pageSize) break;
    page = await call('/_search/scroll', { scroll: '30s', scroll_id: page._scroll_id });
  }
  if (page._scroll_id) await backend.request('DELETE', '/_search/scroll', { scroll_id: page._scroll_id });
  return documents;
}

export async function countOpenSearch(
  backend: Backend<'opensearch' | 'elasticsearch'>,
  index: string,
  query: object = { match_all: {} },
): Promise<number> {
  await backend.request('POST', `/${index}/_refresh?ignore_unavailable=true`);
  return JSON.parse(await backend.request('POST', `/${index}/_count?ignore_unavailable=true`, { query })).count;
}

/** The entries that match a LogsQL query. */
export async function queryVictoriaLogs(backend: Backend<'victorialogs'>, query: string): Promise<Json[]> {
  const text = await backend.request('GET', `/select/logsql/query?query=${encodeURIComponent(query)}`);
  return lines(text).map((line) => JSON.parse(line));
}

/** The log records that the Collector has written, each with its `resource`. */
export async function readOtelCollector(backend: Backend<'otelcol'>): Promise<Json[]> {
  const text = await backend.shell('cat "$DATA/logs.jsonl"');
  return lines(text)
    .flatMap((line) => JSON.parse(line).resourceLogs)
    .flatMap(({ resource, scopeLogs }: Json) =>
      scopeLogs.flatMap(({ logRecords }: Json) => logRecords.map((record: Json) => ({ ...record, resource }))),
    );
}

function lines(text: string): string[] {
  return text.split('\n').filter((line) => line !== '');
}
