import { type Answer, Hosts } from '../../access/hosts.ts';
import type { Reply } from '../../http/client.ts';
import { retryAfterMs } from '../../http/retry-after.ts';
import type { Outcome } from '../outcome.ts';

export type { Answer, HostsOptions as EndpointOptions } from '../../access/hosts.ts';

/** Where an HTTP sink sends. */
export class Endpoint extends Hosts {
  /** The usual reading of a failed request: 413 splits the batch, and anything else may be put right, so it waits. */
  failure(answer: Answer): Outcome {
    if (answer.status === 413) return { kind: 'tooLarge', reason: answer.reason };
    this.moveOn();
    const isStrained = [408, 429, 504].includes(answer.status);
    return {
      kind: 'retry',
      reason: answer.reason,
      detail: this.detail(answer),
      afterMs: retryAfterMs(answer),
      isStrained,
    };
  }
}

/** Whether a 400 is a TLS port's answer to plain HTTP, which says nothing about the events. */
export function wantsHttps({ body }: Reply): boolean {
  return /HTTP request (was sent to|to an) HTTPS/i.test(body.toString('latin1', 0, 1024));
}
