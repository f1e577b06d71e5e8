// The actions that compute a field's new value.

import type { FieldPath } from '../../../language/field-path.ts';
import type { TextType } from '../../../language/interceptors/actions.ts';
import type { Regexp } from '../../../language/regexp/compile.ts';
import type { ScalarType } from '../../../language/scalars.ts';
import type { Pattern } from '../../../language/schema/pattern.ts';
import { kinds } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { failing } from '../../events/columns/failures.ts';
import { compileConstant } from '../../events/columns/write-values.ts';
import { isNumber, numberText } from '../../events/json.ts';
import { TEXT } from '../../events/kernel/layout.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { compilePattern } from '../../events/pattern.ts';
import { compileReplacer } from '../../events/regexp/matcher.ts';
import { slotAt } from '../../events/slot.ts';
import type { ProcessContext } from '../context.ts';
import type { Action } from '../step.ts';
import { goText, scalarOf } from '../values.ts';

/** Gives undefined for a value that it cannot convert. */
type Convert = (value: unknown) => unknown;

function convertAction(key: FieldPath, complaint: string, convert: Convert): Action {
  const input = slotAt(key);
  const error = `${input.name} ${complaint}`;
  return (events, given) => {
    const { rows, column, failures } = convertValues(given, input.get(events, given), convert, error);
    input.set(events, rows, column);
    return failures;
  };
}

export function replaceAction(key: FieldPath, options: { old: string; new: string; max: number }): Action {
  const slot = slotAt(key);
  const [sought, replacement] = [compileConstant(options.old), compileConstant(options.new)];
  const most = Math.min(options.max > 0 ? options.max : Infinity, 2 ** 31 - 1);
  return (events, rows) => {
    const texts = slot.get(events, rows).unescape(rows);
    workspace.kernel.replaceLiteral(rows.byteOffset, rows.length, texts.at, sought().at, replacement().at, most);
    return void slot.set(events, rows, texts);
  };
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
  const slot = slotAt(key);
  const convert = (value: unknown): unknown => (typeof value === 'string' ? scalarOf(value, type) : undefined);
  return (events, rows) => {
    const values = slot.get(events, rows);
    if (type === 'int') workspace.kernel.readIntegers(rows.byteOffset, rows.length, values.at);
    const left = type === 'int' ? values.select(rows, kinds.numberOrBoolean)[1] : rows;
    const { failures } = convertValues(left, values, convert, `${slot.name} ${complaint}`, values);
    slot.set(events, rows, values);
    return failures;
  };
}

export function toTextAction(key: FieldPath, type: TextType | undefined): Action {
  return convertAction(key, `is not of the type ${type}`, (value) => {
    if (type === undefined) return goText(value);
    if (type === 'bool') return typeof value === 'boolean' ? String(value) : undefined;
    if (!isNumber(value)) return undefined;
    if (type.startsWith('float')) return goText(value);
    return /^-?\d+$/.test(numberText(value)) ? numberText(value) : undefined;
  });
}

export function jsonEncodeAction(key: FieldPath, to: FieldPath): Action {
  const [input, output] = [slotAt(key), slotAt(to)];
  return (events, given) => {
    const values = input.get(events, given);
    const [rows, others] = values.select(given, kinds.map);
    // A map that has been read is its JSON text already.
    for (const row of rows) values.fill(row, TEXT, values.start(row), values.end(row));
    input.remove(events, rows);
    output.set(events, rows, values);
    return failing(others, `${input.name} is not a map`);
  };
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
