import type { Registry } from 'prom-client';
import { Allowance } from '../server/allowance.ts';
import { HttpError } from '../server/http/http-error.ts';
import { type Limit, limitCounter } from '../server/http/port-limits.ts';
import type { Logger } from '../src/log.ts';

export const turnLimits = {
  /** Ordinary work takes under a millisecond, and is never limited. */
  ordinaryMs: 20,
  /** By how much a namespace's pieces of one kind may together exceed that, in a busy cluster. */
  excessMs: { burst: 150, perSecond: 1 },
  /** An excess counts in full if other namespaces' admissions came at this rate meanwhile, and for less if fewer did. */
  busyPerSecond: 50,
  leastPart: 0.02,
};

/** Each is rationed apart, so that a namespace's large LogConfig costs none of its Pods their sidecar. */
export type Kind = 'requests' | 'new Pods' | 'running Pods' | 'applied configs' | 'stored configs' | 'large objects';

export class ShareSpent extends HttpError {
  constructor(account: string) {
    const { ordinaryMs } = turnLimits;
    const message = `${account} have used up their share of the webhook's time, with work of over ${ordinaryMs} ms a piece`;
    super(429, `${message}: try later, or make them smaller`, { 'retry-after': '10' });
  }
}

/** Short pieces run back to back for this long, before replies are sent and new requests are read. */
const sliceMs = 1;
/** Anybody can make up a namespace's name. */
const rememberedNamespaces = 1000;

/**
 * Shares the one thread. Namespaces with work waiting get equal time, so a request waits for the piece that is running,
 * and not for another tenant's backlog. A piece cannot be interrupted, so long ones are rationed.
 */
export class Turns {
  /** By namespace. Its kinds take turns too, the first going next. */
  readonly #waiting = new Map<string, Map<Kind, (() => void)[]>>();
  /** Whoever has had the least goes next. It outlives a queue, or handing in one piece at a time would jump it. */
  readonly #hadMs = new Map<string, number>();
  readonly #excess = new Allowance(turnLimits.excessMs);
  readonly #warnings = new Allowance({ burst: 1, perSecond: 1 / 60 });
  readonly #log: Logger;
  readonly #count: (limit: Limit) => void;
  /** What the namespace whose turn came last had had before it. Nobody starts lower. */
  #levelMs = 0;
  /** A long piece is charged once the requests that came meanwhile have been read. */
  #uncharged: { namespace: string; account: string; excessMs: number } | undefined;
  #scheduled = false;

  constructor(log: Logger, registry: Registry) {
    this.#log = log;
    this.#count = limitCounter(registry);
  }

  /** Only what `work` does before it returns counts. Rejects with ShareSpent. */
  run<T>(namespace: string, kind: Kind, work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const kinds = this.#waiting.get(namespace) ?? new Map();
      const pieces = kinds.get(kind) ?? [];
      this.#waiting.set(namespace, kinds.set(kind, pieces));
      pieces.push(() => {
        try {
          resolve(this.#rationed(namespace, `the ${kind} of namespace "${namespace}"`, work));
        } catch (error) {
          reject(error);
        }
      });
      this.#schedule();
    });
  }

  #rationed<T>(namespace: string, account: string, work: () => T): T {
    if (this.#excess.isSpent(account, Date.now())) {
      const refusal = new ShareSpent(account);
      this.#count('time');
      if (this.#warnings.take(account, Date.now())) this.#log.warn(refusal.message);
      throw refusal;
    }
    const [startedAtMs, cpuBefore] = [performance.now(), process.cpuUsage()];
    try {
      return work();
    } finally {
      // Neither the time for which a busy node held us back nor that of other threads is the tenant's doing.
      const { user, system } = process.cpuUsage(cpuBefore);
      const excessMs = Math.min(performance.now() - startedAtMs, (user + system) / 1000) - turnLimits.ordinaryMs;
      if (excessMs > 0) this.#uncharged = { namespace, account, excessMs };
    }
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#charge();
      const untilMs = performance.now() + sliceMs;
      while (this.#waiting.size > 0 && performance.now() < untilMs) this.#next();
      this.#scheduled = false;
      if (this.#waiting.size > 0 || this.#uncharged) this.#schedule();
    });
  }

  #charge(): void {
    if (!this.#uncharged) return;
    const { namespace, account, excessMs } = this.#uncharged;
    const { ordinaryMs, busyPerSecond, leastPart } = turnLimits;
    let keptWaiting = 0;
    for (const [other, kinds] of this.#waiting) {
      if (other === namespace) continue;
      for (const kind of ['new Pods', 'applied configs'] as const) keptWaiting += kinds.get(kind)?.length ?? 0;
    }
    const part = keptWaiting / (((ordinaryMs + excessMs) / 1000) * busyPerSecond);
    this.#excess.spend(account, Date.now(), excessMs * Math.min(1, Math.max(leastPart, part)));
    this.#uncharged = undefined;
  }

  #next(): void {
    const had = (name: string): number => Math.max(this.#levelMs, this.#hadMs.get(name) ?? 0);
    const namespace = [...this.#waiting.keys()].reduce((least, one) => (had(one) < had(least) ? one : least));
    const piece = this.#takePiece(namespace);
    const startedAtMs = performance.now();
    this.#levelMs = had(namespace);
    piece?.();
    if (this.#hadMs.size > this.#waiting.size + rememberedNamespaces) this.#hadMs.clear();
    this.#hadMs.set(namespace, this.#levelMs + performance.now() - startedAtMs);
  }

  #takePiece(namespace: string): (() => void) | undefined {
    const kinds = this.#waiting.get(namespace);
    const [first] = kinds ?? [];
    if (!kinds || !first) return undefined;
    const [kind, pieces] = first;
    const piece = pieces.shift();
    kinds.delete(kind);
    if (pieces.length > 0) kinds.set(kind, pieces);
    if (kinds.size === 0) this.#waiting.delete(namespace);
    return piece;
  }
}
