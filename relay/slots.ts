import { Allowance } from '../server/allowance.ts';
import type { PodIdentity } from '../server/auth/token-review.ts';
import { Shares } from '../server/shares.ts';
import { Refusal } from './refusal.ts';

export interface RelayLimits {
  /** Requests open at once on one replica. */
  streams: number;
  streamsPerPod: number;
}

/** Each request costs up to three of the API server. The bursts let every stream reconnect at once. */
export const relayRates = {
  pod: { burst: 300, perSecond: 10 },
  namespace: { burst: 5000, perSecond: 200 },
  /** A token outlives its Pod. */
  gonePod: { burst: 10, perSecond: 0.2 },
};

export function limitsFrom({ TAILCAR_RELAY_MAX_STREAMS: text = '5000' }: NodeJS.ProcessEnv): RelayLimits {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`TAILCAR_RELAY_MAX_STREAMS must be a positive number, not "${text}"`);
  return { streams: Number(text), streamsPerPod: 64 };
}

/** Rations requests, so that no Pod or namespace can take the whole relay, nor the relay the whole API server. */
export class Slots {
  readonly #limits: RelayLimits;
  readonly #byPod = new Map<string, number>();
  readonly #byNamespace: Shares;
  readonly #podRates = new Allowance(relayRates.pod);
  readonly #namespaceRates = new Allowance(relayRates.namespace);
  readonly #gonePods = new Allowance(relayRates.gonePod);

  constructor(limits: RelayLimits) {
    this.#limits = limits;
    this.#byNamespace = new Shares(limits.streams);
  }

  get taken(): number {
    return this.#byNamespace.used;
  }

  /** Returns the function that gives the slot back, or throws a Refusal. `revoke` must end the request. */
  take({ uid, namespace }: PodIdentity, revoke: () => void): () => void {
    const { streams, streamsPerPod } = this.#limits;
    if (this.#gonePods.isSpent(uid, Date.now())) throw Refusal.podGone();
    if (!this.#podRates.take(uid, Date.now())) {
      throw new Refusal(429, 'limited', `the Pod makes more than ${relayRates.pod.perSecond} requests a second`);
    }
    if (!this.#namespaceRates.take(namespace, Date.now())) {
      const message = `the namespace's Pods make more than ${relayRates.namespace.perSecond} requests a second`;
      throw new Refusal(429, 'limited', message);
    }
    if ((this.#byPod.get(uid) ?? 0) >= streamsPerPod) {
      throw new Refusal(429, 'limited', `the Pod has ${streamsPerPod} streams open: read stdout in fewer pipelines`);
    }
    const release = this.#byNamespace.take(namespace, 1, revoke);
    if (!release) {
      throw new Refusal(503, 'limited', `the relay has ${streams} streams open: raise relay.replicas in the chart`);
    }
    this.#count(uid, 1);
    return () => {
      release();
      this.#count(uid, -1);
    };
  }

  noteGone({ uid }: PodIdentity): void {
    this.#gonePods.take(uid, Date.now());
  }

  #count(podUid: string, change: number): void {
    const open = (this.#byPod.get(podUid) ?? 0) + change;
    if (open > 0) this.#byPod.set(podUid, open);
    else this.#byPod.delete(podUid);
  }
}
