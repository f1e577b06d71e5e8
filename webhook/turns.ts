import type { Registry } from 'prom-client';
import { Allowance } from '../server/allowance.ts';
import { HttpError } from '../server/http/http-error.ts';
import { type Limit, limitCounter } from '../server/http/port-limits.ts';
import type { Logger } from '../src/log.ts';

export const turnLimits = {
  /** Ordinary work takes under a millisecond, and is never limited. */
  ordinaryMs: 20,
  /** The milliseconds by which one tenant's pieces of work may together exceed that. */
  excessMs: { burst: 1000, perSecond: 5 },
};

export class ShareSpent extends HttpError {
  constructor(tenant: string) {
    const { ordinaryMs } = turnLimits;
    const message = `${tenant} have used up their share of the webhook's time, with work of over ${ordinaryMs} ms a piece`;
    super(429, `${message}: try later, or make them smaller`, { 'retry-after': '10' });
  }
}

interface Queue {
  /** Whoever has had the least goes next. */
  hadMs: number;
  pieces: (() => void)[];
}

/**
 * Shares the one thread. Tenants with work waiting get equal time, so a request waits for the piece that is running,
 * and not for another tenant's backlog. A piece cannot be interrupted, so long ones are rationed.
 */
export class Turns {
  readonly #queues = new Map<string, Queue>();
  readonly #excess = new Allowance(turnLimits.excessMs);
  readonly #warnings = new Allowance({ burst: 1, perSecond: 1 / 60 });
  readonly #log: Logger;
  readonly #count: (limit: Limit) => void;
  /** What the tenant whose turn came last had had before it. A newcomer starts there. */
  #levelMs = 0;
  #scheduled = false;

  constructor(log: Logger, registry: Registry) {
    this.#log = log;
    this.#count = limitCounter(registry);
  }

  /** `tenant` is a plural for messages. Only what `work` does before it returns counts. Rejects with ShareSpent. */
  run<T>(tenant: string, work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const queue = this.#queues.get(tenant) ?? { hadMs: this.#levelMs, pieces: [] };
      this.#queues.set(tenant, queue);
      queue.pieces.push(() => {
        try {
          resolve(this.#rationed(tenant, work));
        } catch (error) {
          reject(error);
        }
      });
      this.#schedule();
    });
  }

  #check(tenant: string): void {
    if (!this.#excess.isSpent(tenant, Date.now())) return;
    const refusal = new ShareSpent(tenant);
    this.#count('time');
    if (this.#warnings.take(tenant, Date.now())) this.#log.warn(refusal.message);
    throw refusal;
  }

  #rationed<T>(tenant: string, work: () => T): T {
    this.#check(tenant);
    const [startedAtMs, cpuBefore] = [performance.now(), process.cpuUsage()];
    try {
      return work();
    } finally {
      // Neither the time for which a busy node held us back nor that of other threads is the tenant's doing.
      const { user, system } = process.cpuUsage(cpuBefore);
      const excessMs = Math.min(performance.now() - startedAtMs, (user + system) / 1000) - turnLimits.ordinaryMs;
      if (excessMs > 0) this.#excess.spend(tenant, Date.now(), excessMs);
    }
  }

  /** One piece at a time, so that its reply is sent, and new requests are read, before the next. */
  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#next();
      this.#scheduled = false;
      if (this.#queues.size > 0) this.#schedule();
    });
  }

  #next(): void {
    const [tenant, queue] = [...this.#queues].reduce((least, one) => (one[1].hadMs < least[1].hadMs ? one : least));
    const startedAtMs = performance.now();
    this.#levelMs = queue.hadMs;
    queue.pieces.shift()?.();
    queue.hadMs += performance.now() - startedAtMs;
    if (queue.pieces.length === 0) this.#queues.delete(tenant);
  }
}
