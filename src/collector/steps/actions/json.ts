import { type Column, kinds } from '../../events/columns/column.ts';
import { type Computed, convertValues } from '../../events/columns/convert.ts';
import { failing } from '../../events/columns/failures.ts';
import { type Rows, without } from '../../events/columns/rows.ts';
import { parseJsonObject } from '../../events/json.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { mergeIntoRoot, slotAt } from '../../events/slot.ts';
import type { ProcessContext } from '../context.ts';
import type { Action } from '../step.ts';
import type { ParseTarget } from './parse.ts';

/** Turns the texts in `column` into maps, in place. `name` is the field's, for errors. */
export function decodeObjects(
  given: Rows,
  column: Column,
  name: string,
  { maxDecodedBytes }: ProcessContext,
): Computed {
  workspace.kernel.parseObjects(given.byteOffset, given.length, column.unescape(given).at);
  const [decoded, others] = column.select(given, kinds.map);
  if (others.length === 0) return { rows: decoded, column, failures: [] };

  // What the kernel does not take as it stands, such as an object with a repeated key, is parsed and written anew.
  const [, unusual] = column.select(others, kinds.absent);
  const tooLong = column.longerThan(unusual, maxDecodedBytes);
  convertValues(without(unusual, tooLong), column, (text) => parseJsonObject(text as string), undefined, column);
  const [rows, failed] = column.select(given, kinds.map);
  const failures = [
    ...failing(without(failed, tooLong), `${name} is not a JSON object`),
    ...failing(
      tooLong,
      `${name} is irregular JSON of over ${maxDecodedBytes} bytes, too costly to decode in this memory limit`,
    ),
  ];
  return { rows, column, failures };
}

export function jsonAction({ key, to, keepsInput }: ParseTarget, context: ProcessContext): Action {
  const input = slotAt(key);
  const output = to && slotAt(to);
  return (events, given) => {
    const { rows, column, failures } = decodeObjects(given, input.get(events, given), input.name, context);
    // First, so that a new field of the same name survives.
    if (!keepsInput) input.remove(events, rows);
    if (output) output.set(events, rows, column, 'line');
    else mergeIntoRoot(events, rows, column, 'first');
    return failures;
  };
}
