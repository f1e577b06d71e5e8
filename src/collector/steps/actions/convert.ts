// The actions that compute a field's new value.

import type { FieldPath } from '../../../language/field-path.ts';
import type { TextType } from '../../../language/interceptors/actions.ts';
import type { Regexp } from '../../../language/regexp/compile.ts';
import type { ScalarType } from '../../../language/scalars.ts';
import type { Pattern } from '../../../language/schema/pattern.ts';
import { compileTimeValue } from '../../../language/time/format.ts';
import { compileParse, isEpochLayout } from '../../../language/time/parse.ts';
import { utc, type Zone } from '../../../language/time/zone.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { isFields, isNumber, stringifyJson } from '../../events/json.ts';
import { compilePattern } from '../../events/pattern.ts';
import { compileReplacer } from '../../events/regexp/matcher.ts';
import { slotAt } from '../../events/slot.ts';
import type { ProcessContext } from '../context.ts';
import type { Action } from '../step.ts';
import { goText, scalarOf, timeValue } from '../values.ts';
import { splitAtMost } from './parse.ts';

/** Gives undefined for a value that it cannot convert. `time` is when the event was read. */
type Convert = (value: unknown, time: number) => unknown;

function convertAction(key: FieldPath, complaint: string, convert: Convert, to?: FieldPath): Action {
  const input = slotAt(key);
  const output = to ? slotAt(to) : input;
  const error = `${input.name} ${complaint}`;
  return (events, given) => {
    const { time } = events;
    const { rows, column, failures } = convertValues(
      given,
      input.get(events, given),
      (value) => convert(value, time),
      error,
    );
    if (to) input.remove(events, rows);
    output.set(events, rows, column);
    return failures;
  };
}

export function replaceAction(key: FieldPath, options: { old: string; new: string; max: number }): Action {
  const pieces = options.max > 0 ? options.max + 1 : Infinity;
  const replace = (text: string): string =>
    text.includes(options.old) ? splitAtMost(text, options.old, pieces).join(options.new) : text;
  return convertAction(key, 'cannot be changed', (value) => (typeof value === 'string' ? replace(value) : ''));
}

export function replaceRegexAction(key: FieldPath, regexp: Regexp, template: string): Action {
  const slot = slotAt(key);
  const replace = compileReplacer(regexp, template);
  return (events, given) => {
    const { rows, column, failures } = replace(given, slot.get(events, given));
    slot.set(events, rows, column);
    return failures;
  };
}

export function scalarAction(key: FieldPath, type: ScalarType): Action {
  const complaint = `is not a string that holds a valid ${type}`;
  return convertAction(key, complaint, (value) => (typeof value === 'string' ? scalarOf(value, type) : undefined));
}

export function toTextAction(key: FieldPath, type: TextType | undefined): Action {
  return convertAction(key, `is not of the type ${type}`, (value) => {
    if (type === undefined) return goText(value);
    if (type === 'bool') return typeof value === 'boolean' ? String(value) : undefined;
    if (!isNumber(value)) return undefined;
    if (type.startsWith('float')) return goText(value);
    return /^-?\d+$/.test(String(value)) ? String(value) : undefined;
  });
}

export function jsonEncodeAction(key: FieldPath, to: FieldPath): Action {
  return convertAction(key, 'is not a map', (value) => (isFields(value) ? stringifyJson(value) : undefined), to);
}

export interface TimeConversion {
  fromLayout: string;
  fromLocation?: Zone;
  toLayout: string;
  /** Undefined: the time keeps its own zone. */
  toLocation?: Zone;
  toType?: string;
}

export function timestampAction(key: FieldPath, conversion: TimeConversion): Action {
  const { fromLayout, fromLocation = utc, toLayout, toLocation, toType } = conversion;
  const parse = compileParse(fromLayout, fromLocation);
  const format = compileTimeValue(toLayout);
  const takesNumbers = isEpochLayout(fromLayout);
  return convertAction(key, `is not a time in the layout "${fromLayout}"`, (value, readAt) => {
    const time =
      typeof value === 'string' || (takesNumbers && isNumber(value)) ? parse(String(value), readAt) : undefined;
    if (time === undefined) return undefined;
    const formatted = format(time, toLocation ?? time.zone);
    return toType === 'string' ? String(formatted) : timeValue(formatted);
  });
}

export function formatAction(key: FieldPath, pattern: Pattern, { env }: ProcessContext): Action {
  const slot = slotAt(key);
  const { render } = compilePattern(pattern, { env });
  return (events, given) => {
    const { rows, column, failures } = render(events, given);
    slot.set(events, rows, column);
    return failures;
  };
}
