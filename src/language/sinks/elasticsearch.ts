import {
  flag,
  listOf,
  mapOf,
  type Output,
  oneOf,
  optional,
  refine,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { pattern } from '../schema/pattern.ts';
import { hasReferences } from './addresses.ts';
import { codecOption, commonOptions, namePattern, renderFailureOptions, requireFallback } from './common.ts';
import { cloudUrl, hasPath } from './elastic-hosts.ts';
import { headerValue, httpOptions, httpUrl } from './http-options.ts';
import { indexNameProblem } from './names.ts';

const index = namePattern('index name', indexNameProblem);
const noDiscovery = 'list the nodes, or a Service in front of them, in hosts';

const cloudId = refine(text, (value) => {
  if (!hasReferences(value)) cloudUrl(value);
  return value;
});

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
    hosts: optional(
      listOf(httpUrl, 1),
      'A random one is used until it fails, and then the next. `http://` is assumed. With a path, requests go to `PATH/_bulk`.',
    ),
    cloudId: optional(cloudId, 'The Cloud ID of a deployment in Elastic Cloud, in place of `hosts`.'),
    index: optional(
      index,
      'The index, alias or data stream. In lower case, of at most 255 bytes, and free of spaces and `\\/*?"<>|,#:`. Required unless `hosts` have a path.',
    ),
    ifRenderIndexFailed: withDefault(ifRenderIndexFailed, {}, 'For events that give no valid index name.'),
    opType: withDefault(oneOf(['index', 'create']), 'index', '`create` never overwrites a document.'),
    dataStream: withDefault(
      flag,
      false,
      'Use `create`, and add `@timestamp` to events that lack it. The index template must exist.',
    ),
    documentId: optional(
      pattern,
      "The document's id. If a field of it is missing, the server picks one. One over 512 bytes is replaced by its SHA-256.",
    ),
    exactlyOnce: withDefault(flag, false, 'Derive ids from file identity and offset, so a resend stores nothing.'),
    apiKey: optional(headerValue, 'An API key, as `id:key` or in its base64 form. It outranks all other credentials.'),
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
    const { hosts, cloudId } = options;
    if (!hosts === !cloudId) throw new Error(hosts ? 'set hosts or cloudId, not both' : 'hosts or cloudId is required');
    if (!options.index && !hosts?.every((host) => hasReferences(host) || hasPath(host))) {
      throw new Error('index is required, unless each of hosts has a path');
    }
    if (options.exactlyOnce && options.documentId) throw new Error('set exactlyOnce or documentId, not both');
    return options;
  },
);

export type ElasticsearchOptions = Output<typeof elasticsearchSchema>;
