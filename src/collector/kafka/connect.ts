import { describeError } from '../../errors.ts';
import { parseBrokers, parseClientId } from '../../language/sinks/addresses.ts';
import type { Sasl } from '../../language/sinks/kafka-sasl.ts';
import type { TlsConfig } from '../../language/sinks/tls.ts';
import type { Logger } from '../../log.ts';
import { fillEnvironment, inOption } from '../access/environment.ts';
import { Secrets } from '../access/redact.ts';
import { tlsReader } from '../access/tls.ts';
import { Brokers } from './brokers.ts';
import { openLogin } from './login.ts';

export interface ConnectionOptions {
  brokers: string[];
  clientId: string;
  tls: TlsConfig | undefined;
  sasl: Sasl | undefined;
}

export interface Connected {
  brokers: Brokers;
  /** Words for a failure that hold no secret. */
  explain(error: unknown): string;
}

const throttleWarningMs = 60_000;

/** Checks the options, and makes no connection yet. */
export async function openBrokers(
  options: ConnectionOptions,
  { log, trusted }: { log: Logger; trusted: boolean },
  timeoutMs: number,
  traffic: 'writes' | 'reads',
): Promise<Connected> {
  const secrets = new Secrets();
  const bootstrap = inOption('brokers', () => options.brokers.flatMap((value) => parseBrokers(fillEnvironment(value))));
  const clientId = inOption('clientId', () => parseClientId(fillEnvironment(options.clientId)));
  let warnedAt = Number.NEGATIVE_INFINITY;
  const brokers = new Brokers(bootstrap, {
    clientId,
    tls: options.tls && tlsReader(options.tls, trusted),
    login: options.sasl && (await openLogin(options.sasl, { trusted, secrets })),
    timeoutMs,
    onThrottle(broker, waitMs) {
      if (performance.now() - warnedAt < throttleWarningMs) return;
      warnedAt = performance.now();
      log.warn({ broker, clientId, waitMs }, `${traffic} are over the broker's quota, and wait as long as it asks`);
    },
  });
  return { brokers, explain: (error) => secrets.redact(describeError(error)) };
}
