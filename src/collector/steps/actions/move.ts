// The actions that set, move and remove values without looking inside them. None of them can fail.
import type { FieldPath } from '../../../language/field-path.ts';
import { clockOf, compileTimeValue } from '../../../language/time/format.ts';
import type { Zone } from '../../../language/time/zone.ts';
import { kinds } from '../../events/columns/column.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { compileConstant, constant } from '../../events/columns/write-values.ts';
import type { Events } from '../../events/events.ts';
import { fieldAt, mergeIntoRoot, slotAt } from '../../events/slot.ts';
import { timeValue } from '../values.ts';

type Change = (events: Events, rows: Rows) => undefined;

export function setAction(path: FieldPath, value: unknown): Change {
  const [slot, column] = [slotAt(path), compileConstant(value)];
  return (events, rows) => void slot.set(events, rows, column());
}

export function collectionTimeAction(key: string, layout: string, zone: Zone): Change {
  const format = compileTimeValue(layout);
  const clock = clockOf((instant) => timeValue(format(instant, zone)), zone);
  const slot = fieldAt([key]);
  return (events, rows) => void slot.set(events, rows, constant(clock(events.time)));
}

/** A missing or null field gives `whenMissing`, or nothing at all if that is undefined. */
export function copyAction(from: FieldPath, to: FieldPath, whenMissing: unknown): Change {
  const [source, target] = [slotAt(from), slotAt(to)];
  return (events, rows) => {
    const values = source.get(events, rows);
    const [missing, present] = values.select(rows, kinds.missing);
    target.set(events, present, values);
    if (whenMissing !== undefined && missing.length > 0) target.set(events, missing, constant(whenMissing));
  };
}

/** A missing or null field gives `whenMissing`, or nothing at all if that is undefined. */
export function moveAction(from: FieldPath, to: FieldPath, whenMissing: unknown): Change {
  const [source, target] = [slotAt(from), slotAt(to)];
  return (events, rows) => {
    const values = source.take(events, rows);
    const [missing, present] = values.select(rows, kinds.missing);
    target.set(events, present, values);
    if (missing.length === 0) return;
    if (whenMissing !== undefined) target.set(events, missing, constant(whenMissing));
    else source.set(events, values.select(missing, kinds.null)[0], values);
  };
}

export function removeAction(paths: readonly FieldPath[]): Change {
  const slots = paths.map(slotAt);
  return (events, rows) => {
    for (const slot of slots) slot.remove(events, rows);
  };
}

/** A map's members go to the root. Any other value goes there itself, under its own key. */
export function underRootAction(path: FieldPath): Change {
  const [source, atRoot] = [fieldAt(path), fieldAt(path.slice(-1))];
  return (events, rows) => {
    const values = source.take(events, rows);
    const [maps, others] = values.select(rows, kinds.map);
    mergeIntoRoot(events, maps, values, 'last');
    const [absent, present] = values.select(others, kinds.absent);
    atRoot.set(events, present, values, 'line');
    if (path.length > 1 && absent.length > 0) atRoot.set(events, absent, constant(null), 'line');
  };
}
