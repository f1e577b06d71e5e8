import { compressionsAlgorithms } from '@platformatic/kafka';
import { describeError } from '../../../errors.ts';
import { parseBrokers } from '../../../language/sinks/addresses.ts';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { topicNameProblem } from '../../../language/sinks/names.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { openCodec } from '../support/codec.ts';
import { fillEnvironment, inOption, optionText } from '../support/environment.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { redactor } from '../support/redact.ts';
import { compileTargetName } from '../support/target-name.ts';
import { tlsReader } from '../support/tls.ts';
import { Cluster } from './cluster.ts';
import { Connections } from './connections.ts';
import { Producer } from './producer.ts';
import type { KafkaRoute } from './record-batch.ts';

export function openKafka(options: KafkaOptions, { log, trusted }: SinkContext): Sink<KafkaRoute> {
  if (!compressionsAlgorithms[options.compression].available) {
    throw new Error(`compression: ${options.compression} needs Node 22.15 or later, and this is ${process.version}`);
  }
  const codec = openCodec(options.codec, log);
  const { defaultTopic: fallback, ignoreError: quiet } = options.ifRenderTopicFailed;
  const topics = compileTargetName(options.topic, { option: 'topic', problemOf: topicNameProblem, fallback, quiet });
  const keys = options.partitionKey && compileOptionalText('partitionKey', options.partitionKey);
  const brokers = inOption('brokers', () => options.brokers.flatMap((value) => parseBrokers(fillEnvironment(value))));
  const sasl = options.sasl && {
    mechanism: options.sasl.mechanism,
    username: optionText('sasl.username', options.sasl.username),
    password: optionText('sasl.password', options.sasl.password),
  };
  const connections = new Connections({
    sasl,
    tls: options.tls && tlsReader(options.tls, trusted),
    requestTimeout: options.writeTimeout + options.readTimeout,
  });
  const redact = redactor(sasl ? [sasl.password] : []);
  const explain = (error: unknown): string => redact(describeError(error));
  const describe = (topic: string): string => (topics.reads.length > 0 ? options.topic.source : topic);
  const producer = new Producer(new Cluster(brokers, connections), { ...options, explain, describe });
  // Neighbours mostly share a route, which is then made only once.
  let last: { key: string | undefined; route: KafkaRoute } | undefined;

  return {
    encode(event) {
      const topic = topics.render(event);
      if (typeof topic !== 'string') return topic;
      const key = keys?.render(event);
      if (last?.route.topic !== topic || last.key !== key) {
        last = { key, route: { topic, key: key === undefined ? undefined : Buffer.from(key) } };
      }
      return { text: codec.encode(event), route: last.route };
    },
    examines: codec.examines(topics.reads, keys?.reads),
    async send(items, signal) {
      // The client cannot cancel a request, but fails all of them when their connection closes.
      const abort = (): void => connections.close();
      signal.addEventListener('abort', abort);
      try {
        signal.throwIfAborted();
        return await producer.send(items, signal);
      } catch (error) {
        return { kind: 'retry', reason: explain(error) };
      } finally {
        signal.removeEventListener('abort', abort);
      }
    },
    close: async () => connections.close(),
  };
}
