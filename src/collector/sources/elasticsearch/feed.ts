import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { describeError } from '../../../errors.ts';
import type { ElasticsearchFeedOptions } from '../../../language/sources/elasticsearch.ts';
import { Hosts } from '../../access/hosts.ts';
import { parseJson, parseJsonObject, stringifyJson } from '../../events/json.ts';
import { pause } from '../../runtime/waiting.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { parcelOf } from '../shared/parcel.ts';
import { openSeat, type SoleContext } from '../sole/open-seat.ts';
import { SoleFeed, type Term } from '../sole/sole-feed.ts';
import { advance, type Cursor, cursorSchema, seenClauses } from './cursor.ts';

const hitSchema = v.object({
  _index: v.string(),
  _id: v.string(),
  _source: v.optional(v.unknown()),
  sort: v.array(v.unknown()),
});
const replySchema = v.object({ timed_out: v.boolean(), hits: v.object({ hits: v.array(hitSchema) }) });
const refusalSchema = v.object({ error: v.object({ root_cause: v.array(v.object({ reason: v.string() })) }) });

type Found = v.InferOutput<typeof hitSchema>;

export async function openElasticsearchSource(
  options: ElasticsearchFeedOptions,
  host: FeedHost,
  context: SoleContext,
): Promise<Feed> {
  const { indices, sortBy, interval } = options;
  const values = options.hosts.map((url) =>
    url.includes('://') || url.startsWith('$') ? url : `${options.schema}://${url}`,
  );
  // A shard that fails would leave a hole in a page, and the cursor would pass it.
  const search = `/${indices.map(encodeURIComponent).join()}/_search?allow_partial_search_results=false`;
  const path = ({ pathname }: URL): string => pathname.replace(/\/+$/, '') + search;
  const hosts = new Hosts(
    { ...options, urls: { option: 'hosts', values }, path, contentType: 'application/json' },
    { trusted: true },
  );
  const basis = digest([indices, sortBy]);
  const ascending = sortBy.map((key) => key.ascending);

  async function page(cursor: Cursor, size: number, signal: AbortSignal): Promise<Found[]> {
    const request = Buffer.from(stringifyJson(searchRequest(options, cursor, size)));
    const { status, reason, body } = await hosts.send(request, signal, host.budget.lineBytes);
    if (status !== 200) {
      const refusal = parseJsonObject(body.toString());
      const said = v.is(refusalSchema, refusal) ? refusal.error.root_cause[0]?.reason : undefined;
      throw new Error(said ? `${reason}: ${hosts.redact(said)}` : reason);
    }
    const reply = body[0] === '{'.charCodeAt(0) ? parseJson(body.toString(), Number.POSITIVE_INFINITY) : undefined;
    if (!v.is(replySchema, reply)) throw new Error(`${reason}, but not with the result of a search`);
    if (reply.timed_out) throw new Error('the search timed out on some shards');
    return reply.hits.hits;
  }

  function begin(term: Term<Cursor>): () => Promise<void> {
    const { start } = term;
    if (start && start.basis !== basis)
      host.log.warn('indices or sortBy have changed, so all documents are read again');
    let cursor: Cursor = start?.basis === basis ? start : { version: 1, basis, seen: [] };
    let { size } = options;
    return async () => {
      let hits: Found[];
      try {
        hits = await page(cursor, size, term.signal);
      } catch (error) {
        // The page may have been too large for the memory limit, or for the timeout.
        size = Math.ceil(size / 2);
        throw new Error(`cannot search ${indices.join(', ')}: ${describeError(error)}`);
      }
      term.report(undefined);
      const moved = advance(cursor, hits, ascending);
      cursor = moved.cursor;
      if (moved.mayHaveSkipped)
        host.gap('thousands of documents have the same sort values, and some may be skipped: add a field to sortBy');
      const records = hits.map(({ _index, _id, sort, _source = {} }) => ({
        body: stringifyJson(_source),
        id: digest([_index, _id, sort]),
      }));
      await term.put(parcelOf(records, { idPrefix: '' }), cursor);
      const isCaughtUp = hits.length < size;
      size = Math.min(options.size, isCaughtUp ? options.size : Math.ceil(size * 1.25));
      if (isCaughtUp) await pause(interval, term.signal);
    };
  }

  const source = {
    address: indices.join(', '),
    connections: 1,
    checkpoint: cursorSchema,
    begin,
    close: () => hosts.close(),
  };
  return new SoleFeed(source, await openSeat(context, host), host);
}

function searchRequest(options: ElasticsearchFeedOptions, cursor: Cursor, size: number): object {
  const { sortBy, query, includeFields: includes, excludeFields: excludes } = options;
  // A document without a field would sort last, and so take the cursor past all that are still to come.
  const sortable = sortBy.filter(({ fields }) => fields[0] !== '_').map(({ fields: field }) => ({ exists: { field } }));
  return {
    size,
    track_total_hits: false,
    _source: { includes, excludes },
    query: { bool: { filter: [...(query ? [parseJson(query)] : []), ...sortable], must_not: seenClauses(cursor) } },
    sort: sortBy.map(({ fields, ascending }) => ({ [fields]: ascending ? 'asc' : 'desc' })),
    search_after: cursor.after === undefined ? undefined : parseJson(cursor.after),
  };
}

const digest = (value: unknown): string =>
  createHash('sha256').update(stringifyJson(value)).digest('base64url').slice(0, 22);
