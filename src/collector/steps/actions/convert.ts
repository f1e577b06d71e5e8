// The steps that compute a field's new value.

import { type FieldPath, isBody } from '../../../language/field-path.ts';
import type { TextType } from '../../../language/interceptors/actions.ts';
import type { Regexp } from '../../../language/regexp/compile.ts';
import type { ScalarType } from '../../../language/scalars.ts';
import type { Pattern } from '../../../language/schema/pattern.ts';
import { compileTimeValue } from '../../../language/time/format.ts';
import { compileParse } from '../../../language/time/parse.ts';
import { utc, type Zone } from '../../../language/time/zone.ts';
import type { Fields } from '../../events/event.ts';
import { entriesOf } from '../../events/fields.ts';
import { isFields, isNumber, stringifyJson } from '../../events/json.ts';
import { compilePattern } from '../../events/pattern.ts';
import type { ProcessContext } from '../context.ts';
import { slotAt } from '../slot.ts';
import { change, copies, examines, type Step } from '../step.ts';
import { goText, scalarOf, timeValue } from '../values.ts';

/** `convert` gives undefined for a value that it cannot convert, and the step then fails with `complaint`. */
function convertStep(key: FieldPath, complaint: string, convert: (value: unknown) => unknown, to?: FieldPath): Step {
  const input = slotAt(key);
  const output = to ? slotAt(to) : input;
  const failure = { error: `${input.name} ${complaint}` };
  return {
    effects: examines,
    run(event) {
      const converted = convert(input.get(event));
      if (converted === undefined) return failure;
      if (to) input.remove(event);
      output.set(event, converted);
      return undefined;
    },
  };
}

export function rewriteStep(key: FieldPath, rewrite: (text: string) => string): Step {
  const slot = slotAt(key);
  return change(examines, (event) => {
    const value = slot.get(event);
    slot.set(event, rewrite(typeof value === 'string' ? value : ''));
  });
}

export function scalarStep(key: FieldPath, type: ScalarType): Step {
  const complaint = `is not a string that holds a valid ${type}`;
  return convertStep(key, complaint, (value) => (typeof value === 'string' ? scalarOf(value, type) : undefined));
}

export function toTextStep(key: FieldPath, type: TextType | undefined): Step {
  return convertStep(key, `is not of the type ${type}`, (value) => {
    if (type === undefined) return goText(value);
    if (type === 'bool') return typeof value === 'boolean' ? String(value) : undefined;
    if (!isNumber(value)) return undefined;
    if (type.startsWith('float')) return goText(value);
    return /^-?\d+$/.test(String(value)) ? String(value) : undefined;
  });
}

export function jsonEncodeStep(key: FieldPath, to: FieldPath): Step {
  return convertStep(key, 'is not a map', (value) => (isFields(value) ? stringifyJson(value) : undefined), to);
}

export interface TimeConversion {
  fromLayout: string;
  fromLocation?: Zone;
  toLayout: string;
  /** Undefined: the time keeps its own zone. */
  toLocation?: Zone;
  toType?: string;
}

export function timestampStep(key: FieldPath, conversion: TimeConversion): Step {
  const { fromLayout, fromLocation = utc, toLayout, toLocation, toType } = conversion;
  const parse = compileParse(fromLayout, fromLocation);
  const format = compileTimeValue(toLayout);
  const takesNumbers = fromLayout === 'unix' || fromLayout === 'unix_ms';
  return convertStep(key, `is not a time in the layout "${fromLayout}"`, (value) => {
    const time = typeof value === 'string' || (takesNumbers && isNumber(value)) ? parse(String(value)) : undefined;
    if (time === undefined) return undefined;
    const formatted = format(time, toLocation ?? time.zone);
    return toType === 'string' ? String(formatted) : timeValue(formatted);
  });
}

export function formatStep(key: FieldPath, pattern: Pattern, { env }: ProcessContext): Step {
  const slot = slotAt(key);
  const { render, reads } = compilePattern(pattern, { env });
  return {
    effects: reads.length === 0 ? copies([key], isBody(key)) : examines,
    run(event) {
      const rendered = render(event);
      if (typeof rendered !== 'string') return rendered;
      slot.set(event, rendered);
      return undefined;
    },
  };
}

export function renameKeysStep(regexp: Regexp, template: string): Step {
  const rename = regexp.replacer(template);
  const renameIn = (fields: Fields): Fields => {
    const kept: [string, unknown][] = [];
    const renamed: [string, unknown][] = [];
    for (const [key, value] of entriesOf(fields)) {
      const name = isFields(value) ? key : rename(key) || key;
      (name === key ? kept : renamed).push([name, isFields(value) ? renameIn(value) : value]);
    }
    return Object.fromEntries([...kept, ...renamed]);
  };
  return change(examines, (event) => {
    event.header = renameIn(event.header);
  });
}
