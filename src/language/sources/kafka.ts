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
  type Schema,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { nameRegexp } from '../schema/regexp-option.ts';
import { timeout } from '../sinks/http-options.ts';
import { broker, clientId } from '../sinks/kafka.ts';
import { franzSasl, kafkaSasl, type Sasl } from '../sinks/kafka-sasl.ts';
import { javaSecurity, kafkaTls, tlsInUse } from '../sinks/kafka-security.ts';
import { feedSource } from './feed.ts';

const maxTopicPatterns = 100;

const size = integer(1, 2 ** 31 - 1);

const groupId = refine(nonEmptyText, (id) => {
  if (id.length > 255) throw new Error('must be at most 255 characters');
  return id;
});

const consumerOptions = {
  brokers: required(listOf(broker, 1), 'Where the cluster is first reached, as `host:port`.'),
  topic: optional(nameRegexp, 'As in Loggie, a regexp that may match any part of a name: `^app$` is the one topic.'),
  topics: withDefault(listOf(nameRegexp), [], 'More of them. A topic that is made later is read from its start.'),
  groupId: withDefault(
    groupId,
    'loggie',
    'Sources with the same id share the records. Each that needs all has its own.',
  ),
  clientId: withDefault(clientId, 'tailcar', "The name by which a broker's quotas, metrics and logs know this source."),
  autoOffsetReset: withDefault(oneOf(['latest', 'earliest']), 'latest', 'Where to start if the group has no offset.'),
  autoCommitInterval: withDefault(timeout, '1s', 'How often the offsets of settled records are committed.'),
  sessionTimeout: withDefault(timeout, '10s', "How long a killed member's partitions wait for another to take them."),
  topicRefreshInterval: withDefault(timeout, '15s', 'How often new topics and partitions are looked for.'),
  restoreEvents: withDefault(
    flag,
    false,
    "Each record is an event in JSON, as a `kafka` sink writes it, and becomes that event again. Any other record becomes an event's body.",
  ),
  addonMeta: withDefault(
    flag,
    true,
    'Add `kafka`, with `topic`, `partition`, `offset` and `timestamp`, and each header as a string at the root.',
  ),
  tls: withDefault(kafkaTls, {}, 'Encrypts connections to the brokers.'),
  addonMetaSchema: unsupported("addonMeta adds the record's own metadata"),
  enableAutoCommit: unsupported('an offset is committed only when every sink has settled the records before it'),
  worker: unsupported('a source reads all its partitions at once, so add replicas instead'),
};

const minBytes = withDefault(size, 1, 'The broker holds back a reply until it has so many bytes.');
const mostInReply = 'The most in one reply, which 4 MiB and the memory limit also cap. A larger batch comes alone.';
const longestWait = 'The longest that the broker holds back a reply.';
const retriedForever = 'a read is tried again each second, for as long as it fails';

const description = 'Reads Kafka topics in a consumer group. Each record is an event, whose body is its value.';

type Consumer = { [Key in keyof typeof consumerOptions]: Output<(typeof consumerOptions)[Key]> };

interface Dialect {
  sasl: Sasl | undefined;
  needsTls?: boolean;
  limits: { minBytes: number; maxBytes: number; maxPartitionBytes: number; maxWaitMs: number };
}

function feedOptions(written: Consumer, { sasl, needsTls, limits }: Dialect) {
  const { brokers, groupId, clientId, autoOffsetReset, sessionTimeout, topicRefreshInterval } = written;
  const topics = [...(written.topic?.source ? [written.topic] : []), ...written.topics];
  if (topics.length === 0) throw new Error('needs topic or topics');
  if (topics.length > maxTopicPatterns) throw new Error(`has more than ${maxTopicPatterns} topics`);
  if (sessionTimeout < 3000) throw new Error('sessionTimeout must be at least 3s');
  return {
    ...{ brokers, clientId, sasl, tls: tlsInUse(written.tls, needsTls) },
    ...{ topics, groupId, autoOffsetReset, sessionTimeout, topicRefreshInterval, limits },
    commitInterval: written.autoCommitInterval,
    addonMeta: written.addonMeta,
    restoreEvents: written.restoreEvents,
  };
}

export type KafkaFeedOptions = ReturnType<typeof feedOptions>;

/** Loggie has two sets of options for one job. */
function consumer<Source extends { feed: Consumer; codec: unknown }>(
  schema: Schema<Source>,
  dialectOf: (written: Source['feed']) => Dialect,
) {
  return refine(schema, ({ feed, ...source }) => {
    if (feed.restoreEvents && source.codec) throw new Error('set restoreEvents or codec, not both');
    // The feed adds its own metadata, in place of a file's.
    return { ...source, addonMeta: false, feed: feedOptions(feed, dialectOf(feed)) };
  });
}

export const kafkaSourceSchema = consumer(
  feedSource('kafka', description, {
    ...consumerOptions,
    sasl: withDefault(kafkaSasl, {}, 'Authentication.'),
    minAcceptedBytes: minBytes,
    maxAcceptedBytes: withDefault(size, 1024000, mostInReply),
    maxPollWait: withDefault(timeout, '10s', longestWait),
    queueCapacity: unsupported('what is read ahead is set by the memory limit'),
    readMaxAttempts: unsupported(retriedForever),
    readBackoffMin: unsupported(retriedForever),
    readBackoffMax: unsupported(retriedForever),
  }),
  ({ sasl, minAcceptedBytes: minBytes, maxAcceptedBytes: maxBytes, maxPollWait: maxWaitMs }) => ({
    sasl,
    limits: { minBytes, maxBytes, maxPartitionBytes: maxBytes, maxWaitMs },
  }),
);

export const franzKafkaSourceSchema = consumer(
  feedSource('franzKafka', description, {
    ...consumerOptions,
    sasl: withDefault(franzSasl, {}, 'Authentication.'),
    security: withDefault(javaSecurity, {}, "The same in the Java client's words."),
    fetchMinBytes: minBytes,
    fetchMaxBytes: withDefault(size, 50 * 1024 ** 2, mostInReply),
    fetchMaxPartitionBytes: withDefault(size, 1024 ** 2, 'The most from one partition in one reply.'),
    fetchMaxWait: withDefault(timeout, '5s', longestWait),
  }),
  ({ sasl, security, ...written }) => ({
    sasl: sasl ?? security.sasl,
    needsTls: security.tls,
    limits: {
      minBytes: written.fetchMinBytes,
      maxBytes: written.fetchMaxBytes,
      maxPartitionBytes: written.fetchMaxPartitionBytes,
      maxWaitMs: written.fetchMaxWait,
    },
  }),
);
