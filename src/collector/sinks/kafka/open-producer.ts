import { compressionsAlgorithms } from '@platformatic/kafka';
import { describeError } from '../../../errors.ts';
import { parseBrokers, parseClientId } from '../../../language/sinks/addresses.ts';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { fillEnvironment, inOption } from '../../access/environment.ts';
import { Secrets } from '../../access/redact.ts';
import { tlsReader } from '../../access/tls.ts';
import { openLogin } from '../../kafka/login.ts';
import type { SinkContext } from '../sink.ts';
import { Cluster } from './cluster.ts';
import { Producer } from './producer.ts';

const throttleWarningMs = 60_000;

/** Makes no connection. `describe` gives a topic's name as a reason may show it. */
export async function openProducer(
  options: KafkaOptions,
  { log, trusted }: SinkContext,
  describe: (topic: string) => string,
): Promise<Producer> {
  if (!compressionsAlgorithms[options.compression].available) {
    throw new Error(`compression: ${options.compression} needs Node 22.15 or later, and this is ${process.version}`);
  }
  const secrets = new Secrets();
  const brokers = inOption('brokers', () => options.brokers.flatMap((value) => parseBrokers(fillEnvironment(value))));
  const clientId = inOption('clientId', () => parseClientId(fillEnvironment(options.clientId)));
  let warnedAt = Number.NEGATIVE_INFINITY;
  const cluster = new Cluster(brokers, {
    clientId,
    tls: options.tls && tlsReader(options.tls, trusted),
    login: options.sasl && (await openLogin(options.sasl, { trusted, secrets })),
    timeoutMs: options.writeTimeout + options.readTimeout,
    onThrottle(broker, waitMs) {
      if (performance.now() - warnedAt < throttleWarningMs) return;
      warnedAt = performance.now();
      log.warn({ broker, clientId, waitMs }, "writes are over the broker's quota, and wait as long as it asks");
    },
  });
  return new Producer(cluster, { ...options, describe, explain: (error) => secrets.redact(describeError(error)) });
}
