import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { topicNameProblem } from '../../../language/sinks/names.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { openCodec } from '../support/codec.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { compileTargetName } from '../support/target-name.ts';
import { openProducer } from './open-producer.ts';
import type { KafkaRoute } from './record-batch.ts';

export async function openKafka(options: KafkaOptions, context: SinkContext): Promise<Sink<KafkaRoute>> {
  const { log } = context;
  const codec = openCodec(options.codec, log);
  const { defaultTopic: fallback, ignoreError: quiet } = options.ifRenderTopicFailed;
  const topics = compileTargetName(options.topic, { option: 'topic', problemOf: topicNameProblem, fallback, quiet });
  const keys = options.partitionKey && compileOptionalText('partitionKey', options.partitionKey);
  const describe = (topic: string): string => (topics.reads.length > 0 ? options.topic.source : topic);
  const producer = await openProducer(options, context, describe);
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
    send: (items, signal) => producer.send(items, signal),
    close: async () => producer.close(),
  };
}
