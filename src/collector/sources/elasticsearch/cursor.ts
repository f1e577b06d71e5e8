// `search_after` skips whatever ties with the last document of a page. So a search starts before the last sort values,
// and leaves out the documents that it has had.
import * as v from 'valibot';
import { isNumber, numberText, parseJson, stringifyJson } from '../../events/json.ts';

export const cursorSchema = v.object({
  version: v.literal(1),
  /** The indices and the order that it is a place in. */
  basis: v.string(),
  /** Sort values as JSON text, which keeps all digits of a long. Every document up to these has been read. */
  after: v.optional(v.string()),
  /** The furthest sort values so far. */
  last: v.optional(v.string()),
  /** The documents past `after` that have been read, as index and id. */
  seen: v.array(v.tuple([v.string(), v.string()])),
});

export type Cursor = v.InferOutput<typeof cursorSchema>;

export interface Hit {
  _index: string;
  _id: string;
  sort: unknown[];
}

/** A Lease's annotations may take 256 KiB. */
const maxSeenBytes = 128 * 1024;

/** With `mayHaveSkipped`, too many documents tied to remember them all. */
export function advance(
  cursor: Cursor,
  hits: readonly Hit[],
  ascending: readonly boolean[],
): { cursor: Cursor; mayHaveSkipped: boolean } {
  let { after, last } = cursor;
  let seen = [...cursor.seen];
  for (const { _index, _id, sort } of hits) {
    if (last === undefined || comesAfter(sort, parseJson(last) as unknown[], ascending)) {
      [after, last, seen] = [last ?? after, stringifyJson(sort), []];
    }
    seen.push([_index, _id]);
  }
  const mayHaveSkipped = Buffer.byteLength(JSON.stringify(seen)) > maxSeenBytes;
  return {
    cursor: { ...cursor, after: mayHaveSkipped ? last : after, last, seen: mayHaveSkipped ? [] : seen },
    mayHaveSkipped,
  };
}

/** The clauses that match the documents which a cursor has had. */
export function seenClauses({ seen }: Cursor): object[] {
  return [...new Set(seen.map(([index]) => index))].map((_index) => {
    const values = seen.flatMap(([index, id]) => (index === _index ? id : []));
    return { bool: { filter: [{ term: { _index } }, { ids: { values } }] } };
  });
}

function comesAfter(one: unknown[], other: unknown[], ascending: readonly boolean[]): boolean {
  for (const [index, isAscending] of ascending.entries()) {
    const order = compare(one[index], other[index]);
    if (order !== 0) return order > 0 === isAscending;
  }
  return false;
}

function compare(one: unknown, other: unknown): number {
  if (!isNumber(one) || !isNumber(other)) return Buffer.compare(Buffer.from(String(one)), Buffer.from(String(other)));
  const [a, b] = [exactly(numberText(one)), exactly(numberText(other))];
  return a > b ? 1 : a < b ? -1 : 0;
}

const exactly = (text: string): bigint | number => (/^-?\d+$/.test(text) ? BigInt(text) : Number(text));
