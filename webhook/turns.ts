import type { Registry } from 'prom-client';
import type { Logger } from '../src/log.ts';
import { type Kind, Rations, turnLimits } from './rations.ts';
import { collectingMs, threadCpuMs } from './thread-time.ts';

interface Piece {
  /** None for reading from a caller. */
  kind?: Kind;
  run(): void;
  /** What the I/O that it sets off will take. */
  laterMs: number;
}

/** A namespace's short pieces run back to back for this long, before replies are sent and new requests are read. */
const sliceMs = 1;
/** What the API server is waiting for. */
const admissions: Piece['kind'][] = ['new Pods', 'applied configs'];
/** How many times work counts, so that a flood leaves most of the thread to others' admissions. */
const weights = { otherThanNewPods: 4, heavyNamespace: 10 };
/** Anybody can make up a namespace's name. */
const rememberedNamespaces = 1000;

/**
 * Shares the one thread among the namespaces with work waiting, so that a request waits for the piece that is running,
 * and not for another tenant's backlog.
 */
export class Turns {
  /** By namespace. Its kinds take turns too, the first going next. */
  readonly #waiting = new Map<string, Map<Piece['kind'], Piece[]>>();
  /** Whoever has had the least goes next. It outlives a queue, or handing in one piece at a time would jump it. */
  readonly #hadMs = new Map<string, number>();
  readonly #resting = new Map<string, NodeJS.Timeout>();
  readonly #rations: Rations;
  /** What the namespace whose turn came last had had before it. Nobody starts lower. */
  #levelMs = 0;
  /** The last piece, if it was dear. It is charged once the requests that came meanwhile have been read. */
  #uncharged: { namespace: string; kind?: Kind; fromMs: number; toMs: number; cpuMs: number } | undefined;
  #scheduled = false;

  constructor(log: Logger, registry: Registry) {
    this.#rations = new Rations(log, registry);
  }

  /** Only what `work` does before it returns counts. Rejects with ShareSpent. */
  run<T>(namespace: string, kind: Kind, work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const run = (): void => {
        try {
          this.#rations.check(namespace, kind);
          resolve(work());
        } catch (error) {
          reject(error);
        }
      };
      this.#add(namespace, { kind, run, laterMs: 0 });
    });
  }

  /** For reading from a caller, which Node does after `proceed` has returned, in about `costMs`. Never refuses. */
  letIn(namespace: string, costMs: number, proceed: () => void): void {
    this.#add(namespace, { run: proceed, laterMs: costMs });
  }

  /** For work that is about to start on another thread, which on a busy node takes from this one. */
  chargeAhead(namespace: string, costMs: number): void {
    this.#rations.chargeDear(namespace, costMs);
    this.#restIfDue(namespace);
  }

  #add(namespace: string, piece: Piece): void {
    const kinds = this.#waiting.get(namespace) ?? new Map<Piece['kind'], Piece[]>();
    const pieces = kinds.get(piece.kind) ?? [];
    pieces.push(piece);
    this.#waiting.set(namespace, kinds.set(piece.kind, pieces));
    if (!this.#resting.has(namespace)) this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      this.#charge();
      const namespace = this.#next();
      if (namespace === undefined) return;
      this.#schedule();
      this.#runSlice(namespace);
    });
  }

  /** Of equals the latest, so that a newcomer does not wait for a round of all who have a backlog. */
  #next(): string | undefined {
    let next: string | undefined;
    for (const namespace of this.#waiting.keys()) {
      if (this.#resting.has(namespace)) continue;
      if (next === undefined || this.#had(namespace) <= this.#had(next)) next = namespace;
    }
    return next;
  }

  #had(namespace: string): number {
    return Math.max(this.#levelMs, this.#hadMs.get(namespace) ?? 0);
  }

  #runSlice(namespace: string): void {
    const cpuBeforeMs = threadCpuMs();
    let [podsMs, otherMs] = [0, 0];
    this.#levelMs = this.#had(namespace);
    while (podsMs + otherMs < sliceMs) {
      const piece = this.#takePiece(namespace);
      if (!piece) break;
      const { kind, laterMs } = piece;
      const fromMs = performance.now();
      piece.run();
      const toMs = performance.now();
      if (admissions.includes(kind)) this.#rations.noteAdmission(namespace);
      if (kind === 'new Pods') podsMs += toMs - fromMs;
      else otherMs += toMs - fromMs + laterMs;
      if (toMs - fromMs <= turnLimits.cheapMs) continue;
      this.#uncharged = { namespace, kind, fromMs, toMs, cpuMs: threadCpuMs() - cpuBeforeMs };
    }
    const countedMs = this.#rations.isHeavy(namespace)
      ? (podsMs + otherMs) * weights.heavyNamespace
      : podsMs + otherMs * weights.otherThanNewPods;
    if (this.#hadMs.size > this.#waiting.size + rememberedNamespaces) this.#hadMs.clear();
    this.#hadMs.set(namespace, this.#levelMs + countedMs);
    this.#rations.chargeContested(namespace, otherMs);
    this.#restIfDue(namespace);
  }

  #takePiece(namespace: string): Piece | undefined {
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

  #charge(): void {
    if (!this.#uncharged) return;
    const { namespace, kind, fromMs, toMs, cpuMs } = this.#uncharged;
    this.#uncharged = undefined;
    let keptWaiting = 0;
    for (const [other, kinds] of this.#waiting) {
      if (other !== namespace) for (const admission of admissions) keptWaiting += kinds.get(admission)?.length ?? 0;
    }
    const costMs = Math.min(toMs - fromMs, cpuMs) - collectingMs(fromMs, toMs);
    this.#rations.chargeDear(namespace, costMs);
    if (kind) this.#rations.chargeExcess(namespace, kind, costMs, keptWaiting);
    this.#restIfDue(namespace);
  }

  #restIfDue(namespace: string): void {
    const restMs = this.#rations.restMs(namespace);
    if (restMs === 0) return;
    const wake = (): void => {
      this.#resting.delete(namespace);
      this.#schedule();
    };
    clearTimeout(this.#resting.get(namespace));
    this.#resting.set(namespace, setTimeout(wake, restMs));
  }
}
