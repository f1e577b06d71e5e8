// Loki and OTLP both take a JSON list of groups, each with its own list of entries.
import type { Items } from '../sink.ts';
import { addTo } from './group.ts';
import { Scratch } from './scratch.ts';

/** An item's text is one entry and a comma. Its route is the text that opens its group, up to the `[`. */
export interface Envelope {
  start: string;
  groupEnd: string;
  end: string;
}

/** For each route, the ranges of `items.bytes` that hold its items. */
function rangesByRoute(items: Items<string>): Map<string, [number, number][]> {
  const groups = new Map<string, [number, number][]>();
  let from = 0;
  for (let index = 0; index < items.count; index++) {
    const route = items.route(index) ?? '';
    if (index + 1 < items.count && items.route(index + 1) === route) continue;
    const to = items.end(index);
    addTo(groups, route, [from, to]);
    from = to;
  }
  return groups;
}

export class GroupedJson {
  readonly #envelope: Envelope;
  readonly #scratch = new Scratch();

  constructor(envelope: Envelope) {
    this.#envelope = envelope;
  }

  /** The body is valid until `use` settles. */
  withBody<T>(items: Items<string>, use: (body: Buffer) => Promise<T>): Promise<T> {
    const { start, groupEnd, end } = this.#envelope;
    const groups = rangesByRoute(items);
    let size = start.length + items.bytes.length + end.length;
    for (const route of groups.keys()) size += Buffer.byteLength(route) + groupEnd.length;
    return this.#scratch.borrow(size, (body) => {
      let at = body.write(start);
      for (const [route, ranges] of groups) {
        at += body.write(route, at);
        for (const [from, to] of ranges) at += items.bytes.copy(body, at, from, to);
        // Each closing text goes over the comma before it.
        at += body.write(`${groupEnd},`, at - 1) - 1;
      }
      at += body.write(end, at - 1) - 1;
      return use(body.subarray(0, at));
    });
  }
}
