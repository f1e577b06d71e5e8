import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { compose } from '../../events/columns/parts.ts';
import { valuesByRow } from '../../events/columns/read-values.ts';
import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import { idHeader } from '../../kafka/id-header.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { stableIds } from '../support/stable-id.ts';
import { encodeHeader, type KafkaRoute } from './record-batch.ts';

type HeadersOf = (row: number) => KafkaRoute['headers'];

/** Neighbours with the same headers get the same list, so that they can share a route. */
export function compileHeaders({
  headers: patterns,
  exactlyOnce,
}: KafkaOptions): (events: Events, rows: Rows) => HeadersOf {
  const headers = Object.entries(patterns).map(([name, pattern]) => ({
    render: compileOptionalText(`headers.${name}`, pattern),
    encode: (value: unknown) => (typeof value === 'string' ? encodeHeader(name, value) : undefined),
  }));
  if (exactlyOnce) {
    const idParts = stableIds();
    headers.push({
      render: (events, rows) => compose(rows, idParts(events, rows)),
      encode: (id) => encodeHeader(idHeader, String(id)),
    });
  }
  return (events, rows) => {
    const columns = headers.map(({ render, encode }) => valuesByRow(rows, render(events, rows), encode));
    let list: Buffer[] = [];
    let listedRow = -1;
    return (row) => {
      if (columns.length > 0 && (listedRow < 0 || columns.some((column) => column[row] !== column[listedRow]))) {
        list = columns.flatMap((column) => column[row] ?? []);
        listedRow = row;
      }
      return list;
    };
  };
}
