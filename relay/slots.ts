import { Refusal } from './refusal.ts';

export interface RelayLimits {
  /** Requests open at once on one replica. */
  streams: number;
  streamsPerPod: number;
}

export function limitsFrom({ TAILCAR_RELAY_MAX_STREAMS: text = '5000' }: NodeJS.ProcessEnv): RelayLimits {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`TAILCAR_RELAY_MAX_STREAMS must be a positive number, not "${text}"`);
  return { streams: Number(text), streamsPerPod: 64 };
}

/** Counts open requests, so that no Pod can take the whole relay, nor the relay the whole API server. */
export class Slots {
  readonly #limits: RelayLimits;
  readonly #byPod = new Map<string, number>();
  #taken = 0;

  constructor(limits: RelayLimits) {
    this.#limits = limits;
  }

  get taken(): number {
    return this.#taken;
  }

  /** Returns the function that gives the slot back, or throws a Refusal. */
  take(podUid: string): () => void {
    const { streams, streamsPerPod } = this.#limits;
    if ((this.#byPod.get(podUid) ?? 0) >= streamsPerPod) {
      throw new Refusal(429, 'limited', `the Pod has ${streamsPerPod} streams open: read stdout in fewer pipelines`);
    }
    if (this.#taken >= streams) {
      throw new Refusal(503, 'limited', `the relay has ${streams} streams open: raise relay.replicas in the chart`);
    }
    this.#count(podUid, 1);
    return () => this.#count(podUid, -1);
  }

  #count(podUid: string, change: number): void {
    const open = (this.#byPod.get(podUid) ?? 0) + change;
    if (open > 0) this.#byPod.set(podUid, open);
    else this.#byPod.delete(podUid);
    this.#taken += change;
  }
}
