import { hash } from 'node:crypto';
import { Counter, type Registry } from 'prom-client';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { Allowance } from '../allowance.ts';
import { Shares } from '../shares.ts';
import { type Claims, readClaims } from './claims.ts';
import type { PodIdentity, ReviewToken } from './token-review.ts';

export type Authentication = { pod: PodIdentity } | { status: 401 | 429 | 503; message: string };

/** Only refusals are charged, and a token that has passed is never limited. */
export const authLimits = {
  refusalsPerAddress: { burst: 20, perSecond: 1 },
  /** Shields the API server from many addresses at once. Pods that have passed before are exempt. */
  failedReviews: { burst: 200, perSecond: 50 },
  concurrentReviews: 32,
  waitingReviews: 10_000,
};

const sweepIntervalMs = 60_000;
const limited = { status: 429, message: 'too many requests with bad tokens' } as const;

export interface AuthenticatorOptions {
  review: ReviewToken;
  audience: string;
  log: Logger;
  registry?: Registry;
  now?: () => number;
}

/**
 * Turns a bearer token into a Pod's identity, with one TokenReview in the token's life.
 * A token so outlives its Pod here: callers must check that a Pod with this uid still exists.
 */
export class Authenticator {
  readonly #options: AuthenticatorOptions;
  readonly #now: () => number;
  readonly #results: Counter<'result'>;
  readonly #passed = new Map<string, { pod: PodIdentity; expiresAtMs: number }>();
  readonly #underReview = new Map<string, Promise<Authentication>>();
  #knownPods = new Set<string>();
  #sweptAtMs = 0;
  readonly #refusals = new Allowance(authLimits.refusalsPerAddress);
  readonly #failedReviews = new Allowance(authLimits.failedReviews);
  /** By address. They take turns, so that one's many tokens keep no other waiting. */
  readonly #waiting = new Map<string, (() => void)[]>();
  readonly #places = new Shares(authLimits.waitingReviews);
  #running = 0;

  constructor(options: AuthenticatorOptions) {
    this.#options = options;
    this.#now = options.now ?? Date.now;
    this.#results = new Counter({
      name: 'tailcar_authentications_total',
      help: "Checks of sidecars' tokens, by result.",
      labelNames: ['result'],
      registers: options.registry ? [options.registry] : [],
    });
  }

  async authenticate(authorization: string | undefined, address: string): Promise<Authentication> {
    const token = authorization?.match(/^Bearer (\S+)$/i)?.[1];
    const digest = hash('sha256', token ?? '', 'base64');
    const passed = this.#passed.get(digest);
    if (passed && passed.expiresAtMs > this.#now()) {
      this.#results.inc({ result: 'cached' });
      return { pod: passed.pod };
    }
    const result = await (this.#underReview.get(digest) ?? this.#check(token, digest, address));
    const outcome =
      'pod' in result ? 'reviewed' : { 401: 'refused', 429: 'limited', 503: 'unavailable' }[result.status];
    this.#results.inc({ result: outcome });
    return result;
  }

  #check(token: string | undefined, digest: string, address: string): Authentication | Promise<Authentication> {
    const claims = token ? readClaims(token, this.#options.audience, this.#now()) : 'a bearer token is required';
    if (token === undefined || typeof claims === 'string') {
      return this.#refusals.isSpent(address, this.#now()) ? limited : this.#refuse(address, String(claims));
    }
    const review = this.#inTurn(address, () => this.#review(token, digest, claims, address));
    this.#underReview.set(digest, review);
    return review.finally(() => this.#underReview.delete(digest));
  }

  async #review(token: string, digest: string, claims: Claims, address: string): Promise<Authentication> {
    // A known Pod's renewed token has an allowance of its own, even where a proxy gives all callers one address.
    const known = this.#knownPods.has(claims.podUid);
    const caller = known ? `${address} ${claims.podUid}` : address;
    if (this.#refusals.isSpent(caller, this.#now())) return limited;
    if (!known && this.#failedReviews.isSpent('', this.#now())) return limited;
    try {
      const pod = await this.#options.review(token);
      if (!pod) {
        // Whoever is exempt from that allowance must not be able to keep it empty.
        if (!known) this.#failedReviews.take('', this.#now());
        return this.#refuse(caller, 'the API server does not accept the token');
      }
      this.#sweep();
      this.#passed.set(digest, { pod, expiresAtMs: claims.expiresAtMs });
      this.#knownPods.add(pod.uid);
      return { pod };
    } catch (error) {
      this.#options.log.warn({ error: describeError(error) }, 'cannot review a token');
      return { status: 503, message: 'the API server cannot check the token now' };
    }
  }

  #refuse(caller: string, message: string): Authentication {
    this.#refusals.take(caller, this.#now());
    return { status: 401, message };
  }

  async #inTurn(address: string, task: () => Promise<Authentication>): Promise<Authentication> {
    if (this.#running < authLimits.concurrentReviews) this.#running++;
    else if (!(await this.#wait(address))) return limited;
    try {
      return await task();
    } finally {
      const [next] = this.#waiting.values();
      if (next) next[0]?.();
      else this.#running--;
    }
  }

  /** Resolves to false if there is no place in the queue. */
  #wait(address: string): Promise<boolean> {
    return new Promise((resolve) => {
      const leave = (isTurn: boolean): void => {
        release?.();
        queue.splice(queue.indexOf(enter), 1);
        this.#waiting.delete(address);
        if (queue.length > 0) this.#waiting.set(address, queue);
        resolve(isTurn);
      };
      const enter = (): void => leave(true);
      const release = this.#places.take(address, 1, () => leave(false));
      const queue = this.#waiting.get(address) ?? [];
      if (!release) return resolve(false);
      queue.push(enter);
      this.#waiting.set(address, queue);
    });
  }

  #sweep(): void {
    if (this.#now() - this.#sweptAtMs < sweepIntervalMs) return;
    this.#sweptAtMs = this.#now();
    for (const [digest, { expiresAtMs }] of this.#passed) {
      if (expiresAtMs <= this.#sweptAtMs) this.#passed.delete(digest);
    }
    this.#knownPods = new Set(Array.from(this.#passed.values(), ({ pod }) => pod.uid));
  }
}
