// The fields that a record brings from an earlier collector, and how a source's own are laid over them.
import type { FieldPath } from '../../language/field-path.ts';
import { arena } from '../events/columns/arena.ts';
import { Column, kinds } from '../events/columns/column.ts';
import { noRows, type Rows, rowsAt, rowsOf, without } from '../events/columns/rows.ts';
import { constant } from '../events/columns/write-values.ts';
import type { Events } from '../events/events.ts';
import { failureReporter } from '../events/failure-log.ts';
import type { Fields } from '../events/fields.ts';
import { isFields } from '../events/json.ts';
import { MAP, OBJECT, OWNED } from '../events/kernel/layout.ts';
import { workspace } from '../events/kernel/workspace.ts';
import { Leaders } from '../events/outlines.ts';
import type { Carried } from '../events/slice.ts';
import { fieldAt, type Slot } from '../events/slot.ts';
import { decodeObjects } from './actions/json.ts';
import type { ProcessContext } from './context.ts';

const root = fieldAt([]);
const bodyKey = fieldAt(['body']);
const emptyObjectBytes = 2;

type AddFields = (events: Events, rows: Rows) => void;

/** Neighbours mostly bring the same fields, so those are decoded and added to once, and then shared as JSON text. */
export function compileCarriedFields(
  addOwn: AddFields | undefined,
  context: ProcessContext,
): (events: Events, rows: Rows, carried: Carried) => void {
  const report = failureReporter(context, 'recordFields');
  const slotsByPath = new Map<string, { slot: Slot; dotted: Slot }>();
  const slotsAt = (path: FieldPath) => {
    const name = path.join('.');
    const slots = slotsByPath.get(name) ?? { slot: fieldAt(path), dotted: fieldAt([name]) };
    slotsByPath.set(name, slots);
    return slots;
  };
  return (events, rows, { fields, vouched }) => {
    const { maps, bodies } = events;
    const texts = fields(events.first, rows);
    const leaders = new Leaders({ maps: texts }, rows);
    const decoded = new Column();
    decoded.assign(leaders.rows, texts);
    const [, having] = texts.select(leaders.rows, kinds.absent);
    const { rows: objects, failures } = decodeObjects(having, decoded, "a record's header", context);
    maps.assign(objects, decoded);
    for (const { rows: failed, ...failure } of failures) {
      const all = withFollowers(failed, leaders.rows, rows);
      report(events, [{ ...failure, rows: all }]);
      bodies.assign(bodies.select(all, kinds.absent)[0], texts);
    }

    addOwn?.(events, leaders.rows);
    for (const { path, value } of leavesOf(vouched ?? {})) {
      const { slot, dotted } = slotsAt(path);
      // Elasticsearch takes the key `a.b` for the same field.
      dotted.remove(events, leaders.rows);
      slot.set(events, leaders.rows, constant(value), 'collector');
    }

    // Fields that stand as text may not be empty, nor have the key `body`.
    const named = bodyKey.get(events, leaders.rows);
    const [, withBodyKey] = named.select(leaders.rows, kinds.absent);
    bodyKey.remove(events, withBodyKey);
    const unchanged = addOwn || vouched || withBodyKey.length > 0 ? noRows : asTheyStand(objects, decoded, texts);
    const closed = root.get(events, without(leaders.rows, unchanged));
    closed.assign(unchanged, texts);
    for (let index = 0; index < leaders.rows.length; index++) {
      const row = leaders.rows[index] as number;
      if (closed.size(row) === emptyObjectBytes) maps.fill(row, MAP, 0, 0);
      else maps.fill(row, OBJECT | OWNED, closed.start(row), closed.end(row));
    }
    leaders.spread(maps);
    if (withBodyKey.length === 0) return;
    const [bodiless] = bodies.select(rows, kinds.absent);
    const [restored] = leaders.spread(named).select(bodiless, kinds.text);
    bodies.assign(restored, named);
    bodyKey.set(events, without(rows, restored), named);
  };
}

/** The objects that need not be written anew. Loggie orders each event's keys by chance, so there may be one in each row. */
function asTheyStand(rows: Rows, decoded: Column, texts: Column): Rows {
  const { bytes } = workspace;
  const standing = rowsAt(arena.allocate(4 * rows.length), rows.length);
  let count = 0;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index] as number;
    const hasMembers = decoded.kind(row) === MAP && decoded.start(row) !== 0;
    if (hasMembers && bytes[texts.start(row)] === 0x7b && bytes[texts.end(row) - 1] === 0x7d) standing[count++] = row;
  }
  return standing.subarray(0, count);
}

function withFollowers(some: Rows, leaders: Rows, all: Rows): Rows {
  const [chosen, starts] = [new Set(some), new Set(leaders)];
  let isChosen = false;
  return rowsOf([...all].filter((row) => (isChosen = starts.has(row) ? chosen.has(row) : isChosen)));
}

function leavesOf(fields: Fields, parents: FieldPath = []): { path: FieldPath; value: unknown }[] {
  return Object.entries(fields).flatMap(([key, value]) =>
    isFields(value) ? leavesOf(value, [...parents, key]) : [{ path: [...parents, key], value }],
  );
}
