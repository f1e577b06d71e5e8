// For backends that refuse a whole request because of one event: halve it until that event stands alone.
import { describeError } from '../../../errors.ts';
import { pickItems } from '../../events/items.ts';
import type { Outcome } from '../outcome.ts';
import type { Items } from '../sink.ts';
import { Results, type Wait } from './results.ts';

/** Something in the request is unacceptable, and the server does not say what. */
export interface Rejected {
  kind: 'rejected';
  reason: string;
  detail: string;
}

/** Finds a few bad events in any batch. Where all are bad, the rest wait for the loop's back-off. */
const maxRequests = 64;

export async function isolateRejected(
  items: Items,
  attempt: (part: Items) => Promise<Outcome | Rejected>,
): Promise<Outcome> {
  const first = await attempt(items);
  if (first.kind !== 'rejected') return first;
  const results = new Results();
  let requests = 0;
  let stopped: Wait | undefined;

  const settle = async (from: number, to: number, outcome: Outcome | Rejected): Promise<void> => {
    if (outcome.kind === 'retry') {
      stopped = outcome;
      results.retry(range(from, to), outcome);
    } else if (outcome.kind === 'partial') {
      for (const { count, reason, detail } of outcome.refused) results.refuse(count, reason, () => detail);
      const again = outcome.retry.map((index) => from + index);
      if (again.length > 0) results.retry(again, { ...outcome, reason: outcome.reason ?? first.reason });
    } else if (outcome.kind !== 'done' && to - from === 1) {
      results.refuse(1, outcome.reason, () => (outcome.kind === 'rejected' ? outcome.detail : undefined));
    } else if (outcome.kind !== 'done') {
      const middle = (from + to) >> 1;
      await settle(from, middle, await next(from, middle));
      await settle(middle, to, await next(middle, to));
    }
  };
  const next = async (from: number, to: number): Promise<Outcome | Rejected> => {
    if (stopped || ++requests > maxRequests) return { reason: first.reason, ...stopped, kind: 'retry' };
    return attempt(pickItems(items, range(from, to))).catch((error) => ({
      kind: 'retry',
      reason: describeError(error),
    }));
  };

  await settle(0, items.count, first);
  return results.outcome();
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, index) => from + index);
}
