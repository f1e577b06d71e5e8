import { arena } from './columns/arena.ts';
import { Column } from './columns/column.ts';
import { asDocument, compose, type Part } from './columns/parts.ts';
import { valuesByRow } from './columns/read-values.ts';
import { before, type Rows, rowsAt } from './columns/rows.ts';
import { digitsOf } from './columns/write-values.ts';
import { RECORD } from './kernel/layout.ts';
import { addresses, workspace } from './kernel/workspace.ts';
import type { Records } from './records.ts';
import type { Origin, Slice } from './slice.ts';

/** Why some events cannot be sent. They are dropped and counted, and logged unless `quiet`. */
export interface Refusal {
  rows: Rows;
  reason: string;
  quiet?: boolean | undefined;
  /** The reason in the metrics, if not `unsendable`. */
  metric?: string | undefined;
}

const tableAt = (record: number): number => addresses.table + record * RECORD;

/** Empties the arena, and makes each record's text the body of a row that has no fields. */
export function beginRun(
  records: Records,
  first: number,
  count: number,
): Pick<Events, 'rows' | 'bodies' | 'maps' | 'flags'> {
  arena.begin(records.textEnd, records.size(first), count);
  const rows = rowsAt(arena.allocate(4 * count), count);
  const [bodies, maps] = [new Column(), new Column()];
  return {
    rows,
    bodies,
    maps,
    flags: workspace.kernel.begin(tableAt(first), count, rows.byteOffset, bodies.at, maps.at),
  };
}

/**
 * A run of a slice's records, as the events that steps change and a sink encodes. A run may be thrown away and made
 * again, shorter, so whatever shows outside it has to go through `later`. Only the latest run is valid.
 */
export class Events {
  readonly slice: Slice;
  /** The record that is row 0. */
  readonly first: number;
  readonly rows: Rows;
  /** Each event's raw text, which is absent once a step has consumed it. */
  readonly bodies: Column;
  /** Each event's other fields. */
  readonly maps: Column;
  /** The flags that any of the records has. */
  readonly flags: number;
  readonly refusals: Refusal[] = [];
  /** Whether a step has failed on any event, even where the config ignores that. */
  hasFailed = false;
  readonly #waiting: { rows: Rows; act(rows: Rows): void }[] = [];

  constructor(slice: Slice, first: number, count: number) {
    const { rows, bodies, maps, flags } = beginRun(slice.records, first, count);
    this.slice = slice;
    this.first = first;
    this.rows = rows;
    this.bodies = bodies;
    this.maps = maps;
    this.flags = flags;
  }

  get origin(): Origin {
    return this.slice.origin;
  }

  /** When they were read, in milliseconds since the epoch. */
  get time(): number {
    return this.slice.time;
  }

  /** The whole event as one line of JSON. */
  get document(): Part {
    return asDocument(this.maps, this.bodies);
  }

  /** Where an event starts in its stream. */
  position(row: number): number {
    return this.slice.position(this.first + row);
  }

  /** A column of what the slice knows about each record, such as its position. */
  numbers(rows: Rows, numberOf: (slice: Slice, record: number) => number, base: 10 | 36 = 10): Column {
    const { slice, first } = this;
    return digitsOf(rows, base, (numbers) => {
      for (let index = 0; index < rows.length; index++) {
        const row = rows[index] as number;
        numbers[row] = numberOf(slice, first + row);
      }
    });
  }

  /** The CRC-32 of each record's text as it was read, in base 36. */
  checksums(rows: Rows): Column {
    return digitsOf(rows, 36, ({ byteOffset }) =>
      workspace.kernel.checksums(rows.byteOffset, rows.length, tableAt(this.first), byteOffset),
    );
  }

  /** The parts as strings, by row. */
  texts(rows: Rows, parts: readonly Part[]): string[] {
    return valuesByRow(rows, compose(rows, parts), String);
  }

  refuse(rows: Rows, reason: string, quiet?: boolean, metric?: string): void {
    if (rows.length > 0) this.refusals.push({ rows, reason, quiet, metric });
  }

  /** Counts or logs something about those of the rows that end up being taken, if there are any. */
  later(rows: Rows, act: (rows: Rows) => void): void {
    if (rows.length > 0) this.#waiting.push({ rows, act });
  }

  /** The first `count` events are taken. */
  commit(count: number): void {
    for (const { rows, act } of this.#waiting) {
      if ((rows[0] as number) < count) act(before(rows, count));
    }
  }
}
