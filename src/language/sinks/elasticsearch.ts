import {
  flag,
  listOf,
  mapOf,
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
import { pattern } from '../schema/pattern.ts';
import { codecOption, commonOptions, namePattern, renderFailureOptions, requireFallback } from './common.ts';
import { headerValue, httpOptions, httpUrl } from './http-options.ts';
import { indexNameProblem } from './names.ts';

const index = namePattern('index name', indexNameProblem);
const noDiscovery = 'list the nodes, or a Service in front of them, in hosts';

const ifRenderIndexFailed = refine(
  section({ defaultIndex: optional(index, 'Takes such events.'), ...renderFailureOptions }),
  (options) => {
    requireFallback(options.dropEvent, options.defaultIndex, 'defaultIndex');
    return options;
  },
);

export const elasticsearchSchema = refine(
  section({
    ...commonOptions('elasticsearch'),
    hosts: required(listOf(httpUrl, 1), 'One is used until it fails. `http://` is assumed and a path is kept.'),
    index: required(index, 'The index, alias or data stream.'),
    ifRenderIndexFailed: withDefault(ifRenderIndexFailed, {}, 'For events that give no valid index name.'),
    opType: withDefault(oneOf(['index', 'create']), 'index', '`create` never overwrites a document.'),
    dataStream: withDefault(flag, false, 'Use `create`, and add `@timestamp` to events that lack it.'),
    documentId: optional(pattern, "The document's id. If a field of it is missing, the server picks one."),
    exactlyOnce: withDefault(flag, false, 'Derive ids from file identity and offset, so a resend stores nothing.'),
    apiKey: optional(headerValue, 'The base64 form of an API key. It outranks all other credentials.'),
    serviceToken: optional(headerValue, "Loggie's name for `bearerToken`."),
    ...httpOptions,
    caCertPath: optional(text, "Loggie's name for `tls.caCertFiles`."),
    parameters: withDefault(mapOf(text), {}, 'Added to the query string, such as `pipeline`.'),
    ...codecOption,
    etype: unsupported('mapping types were removed in Elasticsearch 8 and OpenSearch 2'),
    gzip: unsupported('set compress instead'),
    sendBufferBytes: unsupported('set queue.batchBytes instead'),
    discoverNodesOnStart: unsupported(noDiscovery),
    discoverNodesInterval: unsupported(noDiscovery),
  }),
  (options) => {
    if (options.exactlyOnce && options.documentId) throw new Error('set exactlyOnce or documentId, not both');
    return options;
  },
);

export type ElasticsearchOptions = Output<typeof elasticsearchSchema>;
