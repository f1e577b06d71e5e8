import { compressionsAlgorithms } from '@platformatic/kafka';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { openBrokers } from '../../kafka/connect.ts';
import type { SinkContext } from '../sink.ts';
import { Cluster } from './cluster.ts';
import { Producer } from './producer.ts';

/** Makes no connection. `describe` gives a topic's name as a reason may show it. */
export async function openProducer(
  options: KafkaOptions,
  context: SinkContext,
  describe: (topic: string) => string,
): Promise<Producer> {
  if (!compressionsAlgorithms[options.compression].available) {
    throw new Error(`compression: ${options.compression} needs Node 22.15 or later, and this is ${process.version}`);
  }
  const { brokers, explain } = await openBrokers(
    options,
    context,
    options.writeTimeout + options.readTimeout,
    'writes',
  );
  return new Producer(new Cluster(brokers), { ...options, describe, explain });
}
