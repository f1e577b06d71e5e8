// Loggie's logAlert listener. Each of its addresses runs as one more sink of a pipeline that has the interceptor.
import {
  integer,
  listOf,
  type Output,
  refine,
  required,
  section,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import type { AlertWebhookOptions } from '../sinks/alert-webhook.ts';
import { checkOneCredential, httpUrl, timeout } from '../sinks/http-options.ts';
import { checkOneFormat, receiverOptions } from './receiver.ts';

const maxAddresses = 5;

const addresses = refine(listOf(httpUrl, 1), (urls) => {
  if (urls.length > maxAddresses) throw new Error(`${urls.length} is more than the limit of ${maxAddresses}`);
  return urls;
});

export const alertListenerSchema = refine(
  section({
    addr: required(addresses, 'Each of these receives every alert.'),
    batchSize: withDefault(integer(1, 1000), 10, 'Alerts are sent once there are this many.'),
    batchTimeout: withDefault(timeout, '10s', 'The longest that an alert waits for others.'),
    bufferSize: unsupported('alerts that are not yet sent wait in their log file'),
    ...receiverOptions,
  }),
  (options) => checkOneCredential(checkOneFormat(options)),
);

export type AlertListenerOptions = Output<typeof alertListenerSchema>;

/** By the names that they have in metrics and reports. No Sink object's name has a capital. */
export function listenerSinks({ addr, ...shared }: AlertListenerOptions): [string, AlertWebhookOptions][] {
  const unused = { name: undefined, enabled: undefined, concurrency: undefined, codec: undefined };
  return addr.map((one, index) => [
    index === 0 ? 'logAlert' : `logAlert_${index + 1}`,
    { ...shared, ...unused, type: 'alertWebhook', addr: one, parallelism: 1, sendOnlyMatched: true },
  ]);
}

export function isListenerName(sinkName: string | undefined): boolean {
  return /^logAlert(_\d+)?$/.test(sinkName ?? '');
}
