// How much of the thread a namespace may have. A piece of work cannot be interrupted, so it is charged afterwards.
import type { Registry } from 'prom-client';
import { Allowance } from '../server/allowance.ts';
import { HttpError } from '../server/http/http-error.ts';
import { type Limit, limitCounter } from '../server/http/port-limits.ts';
import type { Logger } from '../src/log.ts';

export const turnLimits = {
  /** Nearly all work takes less than this a piece. */
  cheapMs: 2,
  /** By how much a namespace's pieces may together exceed that. Past it, the namespace waits. */
  dearMs: { burst: 100, perSecond: 100 },
  /** A namespace is heavy while it has used this much of that. */
  heavyMs: 30,
  /** For this long after another namespace's admission, a part of any work but admitting Pods counts as dear too. */
  contested: { forMs: 100, part: 0.4 },
  /** Work that takes less than this a piece is never refused. */
  ordinaryMs: 20,
  /** By how much a namespace's pieces of one kind may together exceed that, in a busy cluster. */
  excessMs: { burst: 100, perSecond: 1 },
  /** An excess counts in full if other namespaces' admissions came at this rate meanwhile, and for less if fewer did. */
  busyPerSecond: 50,
  leastPart: 0.02,
};

/** Each is rationed apart, so that a namespace's large LogConfig costs none of its Pods their sidecar. */
export type Kind = 'new Pods' | 'running Pods' | 'applied configs' | 'stored configs' | 'large objects';

export class ShareSpent extends HttpError {
  constructor(account: string, how = `with work of over ${turnLimits.ordinaryMs} ms a piece`) {
    const message = `${account} have used up their share of the webhook's time, ${how}`;
    super(429, `${message}: try later, or make them smaller`, { 'retry-after': '10' });
  }
}

interface Admission {
  namespace: string;
  atMs: number;
}

const accountOf = (namespace: string, kind: Kind): string => `the ${kind} of namespace "${namespace}"`;

export class Rations {
  readonly #dear = new Allowance(turnLimits.dearMs);
  readonly #excess = new Allowance(turnLimits.excessMs);
  readonly #warnings = new Allowance({ burst: 1, perSecond: 1 / 60 });
  readonly #log: Logger;
  readonly #count: (limit: Limit) => void;
  /** The last admission, and the last of any other namespace. */
  #admitted: Admission[] = [];

  constructor(log: Logger, registry: Registry) {
    this.#log = log;
    this.#count = limitCounter(registry);
  }

  /** Throws ShareSpent. */
  check(namespace: string, kind: Kind): void {
    const account = accountOf(namespace, kind);
    if (!this.#excess.isSpent(account, Date.now())) return;
    const refusal = new ShareSpent(account);
    this.#count('time');
    if (this.#warnings.take(account, Date.now())) this.#log.warn(refusal.message);
    throw refusal;
  }

  restMs(namespace: string): number {
    return this.#dear.waitMs(namespace, Date.now());
  }

  isHeavy(namespace: string): boolean {
    return this.#dear.owed(namespace, Date.now()) > turnLimits.heavyMs;
  }

  noteAdmission(namespace: string): void {
    const rival = this.#rivalOf(namespace);
    this.#admitted = [{ namespace, atMs: Date.now() }, ...(rival ? [rival] : [])];
  }

  /** For one slice of work other than admitting Pods. */
  chargeContested(namespace: string, ms: number): void {
    const { cheapMs, contested } = turnLimits;
    const rival = this.#rivalOf(namespace);
    if (ms === 0 || !rival || Date.now() - rival.atMs >= contested.forMs) return;
    this.#dear.spend(namespace, Date.now(), Math.min(ms, cheapMs) * contested.part);
  }

  chargeDear(namespace: string, costMs: number): void {
    const { cheapMs, ordinaryMs } = turnLimits;
    // Longer pieces have a limit of their own, and one of them must not hold up its namespace for seconds.
    if (costMs > cheapMs) this.#dear.spend(namespace, Date.now(), Math.min(costMs, 2 * ordinaryMs) - cheapMs);
  }

  /** `keptWaiting` counts other namespaces' admissions. */
  chargeExcess(namespace: string, kind: Kind, costMs: number, keptWaiting: number): void {
    const { ordinaryMs, busyPerSecond, leastPart } = turnLimits;
    if (costMs <= ordinaryMs) return;
    const part = Math.min(1, Math.max(leastPart, keptWaiting / ((costMs / 1000) * busyPerSecond)));
    this.#excess.spend(accountOf(namespace, kind), Date.now(), (costMs - ordinaryMs) * part);
  }

  #rivalOf(namespace: string): Admission | undefined {
    return this.#admitted.find((one) => one.namespace !== namespace);
  }
}
