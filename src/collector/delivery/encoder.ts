import { describeError } from '../../errors.ts';
import { isOverflow } from '../events/columns/arena.ts';
import { type Render, renderer } from '../events/columns/parts.ts';
import { before, type Rows, without } from '../events/columns/rows.ts';
import { Events } from '../events/events.ts';
import type { ItemBuffer } from '../events/items.ts';
import { flags } from '../events/records.ts';
import type { Slice } from '../events/slice.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Sink } from '../sinks/sink.ts';
import type { Step } from '../steps/step.ts';

/** A run is long enough to make the cost of each step's call small, and short enough to need little memory. */
const usualRun = { records: 2048, bytes: 512 * 1024 };

/** A run's text is written in pieces that stay in the processor's cache until they are copied to the batch. */
const pieceBytes = 128 * 1024;

export interface EncoderSetup {
  steps: Step;
  sink: Pick<Sink, 'encode'>;
  metrics: Pick<LaneMetrics, 'truncated' | 'discarded' | 'refused'>;
  /** An event that is encoded to more is dropped, since the process could not hold it. */
  maxItemBytes?: number;
}

/** How much more a batch takes. */
export interface Space {
  events: number;
  bytes: number;
  /** Asked about what a run has become, which may be far more than its text. If not, the run is not taken. */
  admits?(bytes: number): boolean;
}

/** Where encoded events go. */
export interface Target {
  items: ItemBuffer;
  /** If set, gets the whole JSON of each event in `items`, at the same index. */
  originals?: ItemBuffer | undefined;
  /** If set, gets each event that the sink cannot encode, which is then not counted here as dropped. */
  divert?: ((json: string, reason: string) => void) | undefined;
}

interface RunLimits {
  maxBytes: number;
  admits(bytes: number): boolean;
  isFragment: boolean;
}

/** Turns one source's records into one sink's items, run by run. */
export class Encoder {
  readonly #setup: EncoderSetup;
  /** Shrinks while runs overflow the arena. */
  #maxRecords = usualRun.records;
  /** What a record became in the latest run. */
  #bytesPerRecord = 1024;

  constructor(setup: EncoderSetup) {
    this.#setup = setup;
  }

  /** Encodes the first records of a slice, and returns how many it took. It may pass `room` by a little. */
  encode(slice: Slice, room: Space, target: Target): number {
    const { records } = slice;
    const { items } = target;
    const end = Math.min(records.count, room.events);
    const fullAt = items.size + room.bytes;
    const fragment = slice.mayGrow ? records.count - 1 : records.count;
    let first = 0;
    // A source cannot stop after an interleaved record.
    const mustGoOn = (): boolean =>
      first > 0 && first < records.count && (records.flags(first - 1) & flags.interleaved) !== 0;
    const admits = (bytes: number): boolean => mustGoOn() || (room.admits?.(bytes) ?? true);
    while ((first < end && items.size < fullAt) || mustGoOn()) {
      const maxBytes = Math.max(1, fullAt - items.size);
      const count = Math.max(1, this.#runLength(slice, first, Math.min(end, fragment), maxBytes));
      try {
        const taken = this.#encodeRun(
          new Events(slice, first, count),
          { maxBytes, admits, isFragment: first === fragment },
          target,
        );
        if (taken === 0) break;
        first += taken;
        this.#maxRecords = Math.min(this.#maxRecords + 1 + (this.#maxRecords >> 3), usualRun.records);
      } catch (error) {
        this.#maxRecords = Math.ceil(count / 2);
        if (count > 1) continue;
        if (first === fragment) break;
        this.#giveUp(slice, first++, error);
      }
    }
    return first;
  }

  /** About as many records as will fit, since steps run on all of a run before its size is known. */
  #runLength({ records }: Slice, first: number, end: number, maxBytes: number): number {
    const fitting = Math.ceil((1.05 * Math.min(maxBytes, 2 * usualRun.bytes)) / this.#bytesPerRecord);
    let count = Math.min(end - first, this.#maxRecords, fitting);
    while (count > 1 && records.rawEnd(first + count - 1) - records.rawStart(first) > usualRun.bytes)
      count = Math.floor(count * 0.75);
    return count;
  }

  /** If it throws, nothing has been added or counted. Returns how many records it took. */
  #encodeRun(events: Events, limits: RunLimits, { items, originals, divert }: Target): number {
    const { steps, sink, metrics } = this.#setup;
    const kept = steps(events, events.rows);
    const filtered = without(events.rows, kept);
    const documents = originals || divert ? events.texts(kept, [events.document]) : [];
    const { rows, parts, routeOf } = kept.length > 0 ? sink.encode(events, kept) : { rows: kept, parts: [] };
    // What a step would have removed from the whole line may still be in half of it.
    if (limits.isFragment && (events.hasFailed || events.refusals.length > 0)) return 0;
    const { count: firstItem, size: sizeBefore } = items;
    const added = this.#add(renderer(rows, parts), rows.length, limits, items);
    if (added === 0 && rows.length > 0) return 0;
    const taken = rows[added] ?? events.rows.length;
    for (let index = 0; index < added && (routeOf || originals); index++) {
      const row = rows[index] as number;
      if (routeOf) items.setRoute(firstItem + index, routeOf(row));
      originals?.addText(documents[row] as string);
    }
    this.#bytesPerRecord = Math.max(1, (items.size - sizeBefore) / taken);

    events.commit(taken);
    this.#countCuts(events, taken);
    const countOf = (some: Rows): number => before(some, taken).length;
    if (countOf(filtered) > 0) metrics.discarded('filtered', countOf(filtered));
    for (const { rows: refused, reason, quiet, metric = 'unsendable' } of events.refusals) {
      if (countOf(refused) === 0) continue;
      if (quiet) metrics.discarded(metric, countOf(refused));
      else if (divert) for (const row of before(refused, taken)) divert(documents[row] as string, reason);
      else metrics.refused(metric, countOf(refused), reason);
    }
    return taken;
  }

  /** Returns how many of the rows it added. If it throws, it has added none. */
  #add(render: Render, rowCount: number, { maxBytes, admits }: RunLimits, items: ItemBuffer): number {
    const { maxItemBytes = Infinity } = this.#setup;
    const { count: firstItem, size: sizeBefore } = items;
    try {
      while (items.count - firstItem < rowCount && items.size - sizeBefore < maxBytes) {
        const { bytes, ends } = render(
          items.count - firstItem,
          Math.min(pieceBytes, sizeBefore + maxBytes - items.size),
        );
        // Rendering stops after a large event, so only the last can be one.
        if (bytes.length - (ends[ends.length - 2] ?? 0) > maxItemBytes) {
          throw new Error(`it is encoded to more than ${maxItemBytes} bytes, the most that the memory limit allows`);
        }
        if (!admits(bytes.length)) break;
        items.addEncoded(bytes, ends, undefined);
      }
    } catch (error) {
      // Otherwise the next run starts with the piece, and meets the error again.
      if (items.count === firstItem) throw error;
    }
    return items.count - firstItem;
  }

  #countCuts({ flags: anyFlags, slice, first }: Events, count: number): void {
    for (let row = 0; anyFlags & flags.cut && row < count; row++) {
      if (slice.records.flags(first + row) & flags.cut) this.#setup.metrics.truncated(1);
    }
  }

  /** The line itself is not diverted, since it may hold what the steps were to remove. */
  #giveUp(slice: Slice, record: number, error: unknown): void {
    const cause = isOverflow(error) ? 'the pipeline makes it too large' : describeError(error);
    this.#setup.metrics.refused(
      'unsendable',
      1,
      `${slice.origin.filename} at offset ${slice.position(record)}: ${cause}`,
    );
  }
}
