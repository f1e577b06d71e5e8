import * as v from 'valibot';
import { describeError } from '../../../errors.ts';
import { aborted, pause } from '../../runtime/waiting.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { parcelOf, type RecordParcel } from '../shared/parcel.ts';
import type { Seat } from './seat.ts';

/** The time for which this replica runs a source. */
export interface Term<Checkpoint> {
  /** Aborts at its end. */
  signal: AbortSignal;
  /** Where the last holder stopped. */
  start: Checkpoint | undefined;
  /** `reached` is stored once the parcel is settled. Resolves when there is room for more, and rejects after the term. */
  put(parcel: RecordParcel, reached?: Checkpoint): Promise<void>;
  /** Why it cannot read, or nothing once it can again. */
  report(problem: string | undefined): void;
}

export interface SoleSource<Checkpoint> {
  address: string;
  connections: number;
  /** Absent if what was not sent cannot be read again. */
  checkpoint?: v.GenericSchema<unknown, Checkpoint>;
  /** Gives a function that is called again and again until the term ends, after a pause if it has rejected. */
  begin(term: Term<Checkpoint>): () => Promise<void>;
  close?(): Promise<unknown>;
}

const retryMs = 2000;
/** A holder that cannot renew stops this soon, which is well before another may take over. */
const renewDeadlineMs = 10_000;
const releaseMs = 2000;

/** Runs a source on one replica at a time, each going on from where the last one stopped. */
export class SoleFeed<Checkpoint> implements Feed {
  readonly address: string;
  readonly connections: number;
  readonly canReadAgain: boolean;
  isAwaited = false;
  readonly #source: SoleSource<Checkpoint>;
  readonly #seat: Seat;
  readonly #host: FeedHost;
  readonly #stopping = new AbortController();
  /** Aborts once the last checkpoint is known. */
  readonly #settled = new AbortController();
  readonly #problems: { seat?: string | undefined; source?: string | undefined } = {};
  readonly #running: Promise<void>;
  #stopped: Promise<void> | undefined;

  constructor(source: SoleSource<Checkpoint>, seat: Seat, host: FeedHost) {
    this.address = source.address;
    this.connections = source.connections + 1;
    this.canReadAgain = source.checkpoint !== undefined;
    this.#source = source;
    this.#seat = seat;
    this.#host = host;
    this.#running = this.#run();
  }

  get problem(): string | undefined {
    return this.#problems.seat ?? this.#problems.source;
  }

  #report(part: 'seat' | 'source', problem: string | undefined): void {
    if (problem && problem !== this.#problems[part]) this.#host.log.warn(problem);
    this.#problems[part] = problem;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let holder: string | undefined; !signal.aborted; await pause(retryMs, signal)) {
      try {
        const found = await this.#seat.take();
        this.#report('seat', undefined);
        const heldBy = 'heldBy' in found ? found.heldBy : undefined;
        if (heldBy && heldBy !== holder) this.#host.log.info(`the source stands by, since ${heldBy} runs it`);
        holder = heldBy;
        if ('checkpoint' in found) await this.#hold(found.checkpoint);
      } catch (error) {
        this.#report('seat', `cannot take its turn to run: ${describeError(error)}`);
      }
    }
  }

  async #hold(stored: string | undefined): Promise<void> {
    const { log } = this.#host;
    const ending = new AbortController();
    const signal = AbortSignal.any([ending.signal, this.#stopping.signal]);
    let checkpoint = stored;
    log.info('the source runs here');
    void this.#work({
      signal,
      start: this.#parse(stored),
      put: async (parcel, reached) => {
        signal.throwIfAborted();
        const text = reached === undefined ? undefined : JSON.stringify(reached);
        parcel.onSettled = () => {
          checkpoint = text ?? checkpoint;
        };
        if (!this.#host.put(parcel)) await this.#host.hasRoom();
      },
      report: (problem) => signal.aborted || this.#report('source', problem),
    });
    const deadline = setTimeout(() => ending.abort(), renewDeadlineMs);
    while (!ending.signal.aborted) {
      await pause(retryMs, this.#settled.signal);
      if (this.#settled.signal.aborted) break;
      try {
        if (await this.#seat.keep(checkpoint)) deadline.refresh();
        else ending.abort();
        this.#report('seat', undefined);
      } catch (error) {
        this.#report('seat', `cannot renew its turn to run: ${describeError(error)}`);
      }
    }
    clearTimeout(deadline);
    this.#report('source', undefined);
    if (ending.signal.aborted) log.warn('the source has stopped here, since its Lease was lost');
    else await this.#seat.release(checkpoint).catch((error) => log.warn(`cannot hand over: ${describeError(error)}`));
  }

  #parse(stored: string | undefined): Checkpoint | undefined {
    const { checkpoint: schema } = this.#source;
    if (stored === undefined || !schema) return undefined;
    try {
      return v.parse(schema, JSON.parse(stored));
    } catch (error) {
      this.#host.log.warn(`the checkpoint is unusable, so the source starts afresh: ${describeError(error)}`);
      return undefined;
    }
  }

  async #work(term: Term<Checkpoint>): Promise<void> {
    const round = this.#source.begin(term);
    while (!term.signal.aborted) {
      try {
        await round();
      } catch (error) {
        term.report(describeError(error));
        await pause(retryMs, term.signal);
      }
    }
  }

  stop(signal: AbortSignal): Promise<void> {
    this.#stopped ??= this.#stop(signal);
    return this.#stopped;
  }

  async #stop(signal: AbortSignal): Promise<void> {
    this.#stopping.abort();
    this.isAwaited = true;
    const settled = new Promise<void>((onSettled) => this.#host.put(parcelOf([], { onSettled })));
    await Promise.race([settled, aborted(signal)]);
    this.#settled.abort();
    await Promise.race([this.#running, aborted(AbortSignal.timeout(releaseMs))]);
    await Promise.allSettled([this.#seat.close(), this.#source.close?.()]);
  }
}
