import * as v from 'valibot';
import type { Poll } from '../../cluster/protocol.ts';
import { HttpClient } from '../http/client.ts';
import type { Credentials } from './credentials.ts';

/** One long poll. Resolves to undefined if the config has not changed. */
export type PollConfig<Delivery> = (poll: Poll, signal: AbortSignal) => Promise<Delivery | undefined>;

export interface ConfigRoute<Delivery> {
  path: string;
  schema: v.GenericSchema<unknown, Delivery>;
}

const replyMarginMs = 10_000;
const maxConfigBytes = 32 * 1024 ** 2;

export function configClient<Delivery>(
  webhookUrl: string,
  { path, schema }: ConfigRoute<Delivery>,
  credentials: Credentials,
): PollConfig<Delivery> {
  let client: HttpClient | undefined;
  return async (poll, signal) => {
    client ??= new HttpClient(new URL(webhookUrl).origin, { tls: () => ({ ca: credentials.caBundle() }) });
    const { status, body } = await client.request({
      method: 'POST',
      path,
      headers: { authorization: `Bearer ${credentials.token()}`, 'content-type': 'application/json' },
      body: JSON.stringify(poll),
      timeoutMs: poll.waitSeconds * 1000 + replyMarginMs,
      maxReplyBytes: maxConfigBytes,
      signal,
    });
    if (status === 204) return undefined;
    if (status === 200) return parseDelivery(schema, body);
    // A new connection may reach a healthier replica.
    client.close();
    throw new Error(`the webhook answered ${status}: ${body.toString('utf8', 0, 300)}`);
  };
}

/** The parsers' own messages would quote the config, and with it passwords. */
function parseDelivery<Delivery>(schema: ConfigRoute<Delivery>['schema'], body: Buffer): Delivery {
  try {
    return v.parse(schema, JSON.parse(body.toString()));
  } catch {
    throw new Error('the webhook sent a config that this collector cannot read; restart the Pod to get a newer one');
  }
}
