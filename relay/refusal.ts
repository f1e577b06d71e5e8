import { relayStatus } from '../src/cluster/relay-protocol.ts';

export type RefusalReason = 'bad_request' | 'forbidden' | 'no_log' | 'pod_gone' | 'limited' | 'api_error';

/** A request that gets no stream. The message reaches the sidecar's log and `tailcar status`. */
export class Refusal extends Error {
  readonly status: number;
  readonly reason: RefusalReason;

  constructor(status: number, reason: RefusalReason, message: string) {
    super(message);
    this.status = status;
    this.reason = reason;
  }

  static podGone(): Refusal {
    return new Refusal(relayStatus.podGone, 'pod_gone', 'the Pod no longer exists');
  }
}
