import { isRecord } from '../../objects.ts';
import {
  flag,
  integer,
  listOf,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { checkOneCredential, headerValue, httpOptions, httpUrl, timeout } from '../sinks/http-options.ts';
import { feedSource } from './feed.ts';

const sortKey = section({
  fields: required(nonEmptyText, 'One field. A document that lacks it is not read.'),
  ascending: withDefault(flag, true, '`false` reads from the largest value down, and so meets no new documents.'),
});

const query = refine(text, (json) => {
  if (json.trim() !== '' && !isRecord(JSON.parse(json))) throw new Error('must be a JSON object');
  return json.trim();
});

const search = feedSource(
  'elasticsearch',
  "Reads an index of Elasticsearch or OpenSearch in order, on one replica at a time. A document's `_source` is an " +
    "event's body. Its progress is stored in the aggregator's Lease, or in the data directory of `tailcar run`.",
  {
    hosts: required(listOf(httpUrl, 1), 'One is used until it fails.'),
    schema: withDefault(oneOf(['http', 'https']), 'http', 'For hosts that are written without one.'),
    indices: required(listOf(nonEmptyText, 1), 'Names or wildcards. After a change of these, all is read again.'),
    sortBy: required(
      listOf(sortKey, 1),
      'The order of reading. Use a time of ingestion, since a document that appears behind what was read is missed.',
    ),
    query: optional(query, 'Which documents are read, as JSON text such as `{"term": {"level": "error"}}`.'),
    includeFields: withDefault(listOf(nonEmptyText), [], 'The fields to read. Empty: all.'),
    excludeFields: withDefault(listOf(nonEmptyText), [], 'Fields to leave out.'),
    size: withDefault(
      integer(1, 10_000),
      100,
      'The documents in one page. A full page is followed by the next at once.',
    ),
    interval: withDefault(timeout, '30s', 'The wait after a page that is not full.'),
    apiKey: optional(headerValue, 'An API key, as `id:key` or in its base64 form.'),
    ...httpOptions,
    timeout: withDefault(timeout, '5s', 'The longest that one search may take.'),
    gzip: unsupported('set compress instead'),
    sniff: unsupported('list the nodes, or a Service in front of them, in hosts'),
    db: unsupported('progress is stored in a Lease or the data directory, and not in an index'),
  },
);

export const elasticsearchSourceSchema = refine(search, (source) => {
  checkOneCredential(source.feed);
  return source;
});

export type ElasticsearchFeedOptions = Output<typeof search>['feed'];
