import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { topicNameProblem } from '../../../language/sinks/names.ts';
import { valuesByRow } from '../../events/columns/read-values.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { openCodec } from '../support/codec.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { compileTargetName } from '../support/target-name.ts';
import { openProducer } from './open-producer.ts';
import type { KafkaRoute } from './record-batch.ts';
import { compileHeaders } from './record-headers.ts';

export async function openKafka(options: KafkaOptions, context: SinkContext): Promise<Sink<KafkaRoute>> {
  const { log } = context;
  const codec = openCodec(options.codec, log);
  const { defaultTopic: fallback, ignoreError: quiet } = options.ifRenderTopicFailed;
  const topics = compileTargetName(options.topic, { option: 'topic', problemOf: topicNameProblem, fallback, quiet });
  const keys = options.partitionKey && compileOptionalText('partitionKey', options.partitionKey);
  const renderHeaders = compileHeaders(options);
  const describe = (topic: string): string => (topics.readsFields ? options.topic.source : topic);
  const producer = await openProducer(options, context, describe);
  // Neighbours mostly share a route, which is then made only once.
  let last: KafkaRoute | undefined;

  return {
    needsStableIds: options.exactlyOnce,
    encode(events, given) {
      const { rows, nameOf } = topics.render(events, given);
      const keyOf = keys
        ? valuesByRow(rows, keys(events, rows), (key) => (typeof key === 'string' ? Buffer.from(key) : undefined))
        : [];
      const headersOf = renderHeaders(events, rows);
      function routeOf(row: number): KafkaRoute {
        const [topic, key, headers] = [nameOf(row), keyOf[row], headersOf(row)];
        if (last?.topic !== topic || last.key !== key || last.headers !== headers) last = { topic, key, headers };
        return last;
      }
      return { ...codec(events, rows), routeOf };
    },
    send: (items, signal) => producer.send(items, signal),
    close: async () => producer.close(),
  };
}
