import {
  flag,
  integer,
  listOf,
  mapOf,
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
import { pattern } from '../schema/pattern.ts';
import { checkedBy, parseBrokers, parseClientId } from './addresses.ts';
import { codecOption, commonOptions, namePattern, renderFailureOptions, requireFallback } from './common.ts';
import { timeout } from './http-options.ts';
import { franzSasl, kafkaSasl } from './kafka-sasl.ts';
import { javaSecurity, kafkaTls, tlsInUse } from './kafka-security.ts';
import { topicNameProblem } from './names.ts';

const topic = namePattern('topic name', topicNameProblem);

export const broker = refine(nonEmptyText, checkedBy(parseBrokers));
export const clientId = refine(text, checkedBy(parseClientId));

const maxHeaders = 32;

const recordHeaders = refine(mapOf(pattern), (headers) => {
  const names = Object.keys(headers);
  if (names.length > maxHeaders) throw new Error(`a record can have at most ${maxHeaders} headers`);
  if (names.some((name) => name === '' || name.length > 255 || name.includes('${'))) {
    throw new Error("a header's name must be 1 to 255 characters of fixed text");
  }
  return headers;
});

const ifRenderTopicFailed = refine(
  section({ defaultTopic: optional(topic, 'Takes such events.'), ...renderFailureOptions }),
  (options) => {
    requireFallback(options.dropEvent, options.defaultTopic, 'defaultTopic');
    return options;
  },
);

const retriedForever = 'a batch is retried until it is stored, or as the retry interceptor says';

const producerOptions = {
  brokers: required(listOf(broker, 1), 'Where the cluster is first reached, as `host:port`.'),
  clientId: withDefault(clientId, 'tailcar', "The name by which a broker's quotas, metrics and logs know this sink."),
  topic: withDefault(topic, 'loggie', 'A missing topic is created if the cluster allows it.'),
  ifRenderTopicFailed: withDefault(ifRenderTopicFailed, {}, 'For events that give no valid topic name.'),
  ignoreUnknownTopicOrPartition: withDefault(flag, false, 'Drop and count events for a missing topic. `false` waits.'),
  partitionKey: optional(pattern, "The record's key."),
  headers: withDefault(recordHeaders, {}, "The record's headers. One whose field is missing is left out."),
  exactlyOnce: withDefault(
    flag,
    false,
    "Puts each line's id in the header `tailcar-id`. A `kafka` source hands it to a sink with `exactlyOnce`, which then stores a repeated record once.",
  ),
  compression: withDefault(oneOf(['none', 'gzip', 'snappy', 'lz4', 'zstd']), 'gzip', '`zstd` needs Node 22.15.'),
  batchBytes: withDefault(integer(1), 1024 ** 2, 'The largest record batch, before compression.'),
  writeTimeout: withDefault(timeout, '10s', 'How long a broker may wait for its replicas.'),
  tls: withDefault(kafkaTls, {}, 'Encrypts connections to the brokers.'),
  ...codecOption,
  batchSize: unsupported('set queue.batchSize instead'),
};

export const kafkaSchema = refine(
  section({
    ...commonOptions('kafka'),
    ...producerOptions,
    balance: withDefault(
      oneOf(['roundRobin', 'hash', 'leastBytes']),
      'roundRobin',
      'How a partition is picked. Only `hash` looks at the key.',
    ),
    readTimeout: withDefault(timeout, '10s', 'How much longer than `writeTimeout` a reply may take.'),
    sasl: withDefault(kafkaSasl, {}, 'Authentication.'),
    requiredAcks: unsupported('a write always waits for all in-sync replicas'),
    maxAttempts: unsupported(retriedForever),
    batchTimeout: unsupported('set queue.batchAggTimeout instead'),
  }),
  (options) => ({ ...options, tls: tlsInUse(options.tls) }),
);

export const franzKafkaSchema = refine(
  section({
    ...commonOptions('franzKafka'),
    ...producerOptions,
    sasl: withDefault(franzSasl, {}, 'Authentication.'),
    security: withDefault(javaSecurity, {}, "The same in the Java client's words."),
    balance: unsupported('a key picks the partition as in the Java client, and batches without keys take turns'),
    retryTimeout: unsupported(retriedForever),
  }),
  ({ security, ...options }) => ({
    ...options,
    sasl: options.sasl ?? security.sasl,
    tls: tlsInUse(options.tls, security.tls),
    balance: 'murmur2' as const,
    readTimeout: options.writeTimeout,
  }),
);

export type KafkaOptions = Output<typeof kafkaSchema> | Output<typeof franzKafkaSchema>;
