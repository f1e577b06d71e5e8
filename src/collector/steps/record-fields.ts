import { rowsOf } from '../events/columns/rows.ts';
import { columnOf, constant } from '../events/columns/write-values.ts';
import { flags } from '../events/records.ts';
import { fieldAt, mergeIntoRoot } from '../events/slot.ts';
import type { Step } from './step.ts';

const marks = [
  { flag: flags.cut, slot: fieldAt(['truncated']) },
  { flag: flags.partial, slot: fieldAt(['partial']) },
];

/** Adds what came with the records themselves: the marks of an incomplete one, and what a source's codec found. */
export const recordFieldsStep: Step = (events, rows) => {
  const { first, slice } = events;
  const { records } = slice;
  for (const { flag, slot } of marks) {
    if (!(events.flags & flag)) continue;
    slot.set(events, rowsOf([...rows].filter((row) => records.flags(first + row) & flag)), constant(true), 'collector');
  }
  slice.carried?.addFields(events, rows);
  const { fields } = records;
  if (fields) {
    const having = rowsOf([...rows].filter((row) => fields[first + row]));
    mergeIntoRoot(
      events,
      having,
      columnOf(having, (row) => fields[first + row]),
      'first',
    );
  }
  return rows;
};
