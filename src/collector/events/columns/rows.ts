import { workspace } from '../kernel/workspace.ts';
import { arena } from './arena.ts';

/** Some events of a run, by their numbers in rising order. The list is in the arena, where the kernel can read it. */
export type Rows = Int32Array;

export const noRows: Rows = new Int32Array(0);

export function rowsAt(at: number, count: number): Rows {
  return count === 0 ? noRows : new Int32Array(workspace.bytes.buffer, at, count);
}

export function rowsOf(numbers: readonly number[]): Rows {
  const rows = rowsAt(arena.allocate(numbers.length * 4), numbers.length);
  rows.set(numbers);
  return rows;
}

/** All of `gone` must be among `rows`. */
export function without(rows: Rows, gone: Rows): Rows {
  if (gone.length === 0) return rows;
  const count = rows.length - gone.length;
  const kept = rowsAt(arena.allocate(count * 4), count);
  for (let index = 0, skipped = 0; index - skipped < count; index++) {
    const row = rows[index] as number;
    if (skipped < gone.length && row === gone[skipped]) skipped++;
    else kept[index - skipped] = row;
  }
  return kept;
}

/** The two must have no row in common. */
export function together(first: Rows, second: Rows): Rows {
  if (first.length === 0 || second.length === 0) return first.length === 0 ? second : first;
  const count = first.length + second.length;
  const all = rowsAt(arena.allocate(count * 4), count);
  for (let one = 0, other = 0; one + other < count; ) {
    const takesFirst =
      other === second.length || (one < first.length && (first[one] as number) < (second[other] as number));
    all[one + other] = (takesFirst ? first[one++] : second[other++]) as number;
  }
  return all;
}

/** The rows whose number is less than `end`. */
export function before(rows: Rows, end: number): Rows {
  let count = rows.length;
  while (count > 0 && (rows[count - 1] as number) >= end) count--;
  return count === rows.length ? rows : rows.subarray(0, count);
}
