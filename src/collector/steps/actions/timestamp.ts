import type { FieldPath } from '../../../language/field-path.ts';
import { compileTimeValue } from '../../../language/time/format.ts';
import { compileParse, isEpochLayout } from '../../../language/time/parse.ts';
import { utc, type Zone } from '../../../language/time/zone.ts';
import { Column } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { withoutFailed } from '../../events/columns/failures.ts';
import { valueAt } from '../../events/columns/read-values.ts';
import { isNumber, numberText } from '../../events/json.ts';
import { slotAt } from '../../events/slot.ts';
import { applyStencil } from '../../events/stencil.ts';
import type { Action } from '../step.ts';
import { timeValue } from '../values.ts';
import { hourStencil } from './hour-stencil.ts';

export interface TimeConversion {
  fromLayout: string;
  fromLocation?: Zone;
  toLayout: string;
  /** Undefined: the time keeps its own zone. */
  toLocation?: Zone;
  toType?: string;
}

/** Making a stencil costs about as much as converting half as many times. */
const fewestForStencil = 64;

export function timestampAction(key: FieldPath, conversion: TimeConversion): Action {
  const { fromLayout, fromLocation = utc, toLayout, toLocation, toType } = conversion;
  const parse = compileParse(fromLayout, fromLocation);
  const format = compileTimeValue(toLayout);
  const takesNumbers = isEpochLayout(fromLayout);
  const slot = slotAt(key);
  const complaint = `${slot.name} is not a time in the layout "${fromLayout}"`;

  return (events, rows) => {
    const { time: readAt } = events;
    const timeOf = (text: string) => parse(text, readAt);
    const convert = (value: unknown): unknown => {
      const text = takesNumbers && isNumber(value) ? numberText(value) : value;
      const time = typeof text === 'string' ? timeOf(text) : undefined;
      if (time === undefined) return undefined;
      const formatted = format(time, toLocation ?? time.zone);
      return toType === 'string' ? String(formatted) : timeValue(formatted);
    };
    const texts = slot.get(events, rows).unescape(rows);
    const column = new Column();
    let left = rows;
    // Another stencil is worth making for as long as the last one served enough rows.
    for (let before = Infinity; left.length >= fewestForStencil && before - left.length >= fewestForStencil; ) {
      const stencil = texts.isConstant ? undefined : hourStencil(valueAt(texts, left[0] as number), timeOf, convert);
      before = left.length;
      if (stencil) left = applyStencil(stencil, left, texts, column);
    }
    const { failures } = convertValues(left, texts, convert, complaint, column);
    slot.set(events, withoutFailed(rows, failures), column);
    return failures;
  };
}
