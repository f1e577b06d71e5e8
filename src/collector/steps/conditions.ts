import type { Check, Condition } from '../../language/interceptors/conditions.ts';
import { floatText, integerText } from '../../language/scalars.ts';
import { type Column, kinds } from '../events/columns/column.ts';
import { filterValues } from '../events/columns/convert.ts';
import { type Rows, without } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { ReportFailures } from '../events/failure-log.ts';
import { isNumber, numberText } from '../events/json.ts';
import { compileMatcher } from '../events/regexp/matcher.ts';
import { slotAt } from '../events/slot.ts';

/** Gives the rows for which the condition holds. A check sees only the rows that those before it left undecided. */
export function compileCondition(
  { join, checks }: Condition,
  report: ReportFailures,
): (events: Events, rows: Rows) => Rows {
  const compiled = checks.map((check) => ({
    slot: slotAt(check.key),
    filter: compileFilter(check, report),
    keepsPassed: (join === 'AND') !== check.negated,
  }));
  return (events, rows) => {
    let undecided = rows;
    for (const { slot, filter, keepsPassed } of compiled) {
      const passed = filter(events, undecided, slot.get(events, undecided));
      undecided = keepsPassed ? passed : without(undecided, passed);
    }
    return join === 'AND' ? undecided : without(rows, undecided);
  };
}

function compileFilter(check: Check, report: ReportFailures): (events: Events, rows: Rows, values: Column) => Rows {
  if (check.name === 'exist') return (_events, rows, values) => values.select(rows, kinds.missing)[1];
  if (check.name !== 'match') {
    const test = compileTest(check.name, check.values);
    return (_events, rows, values) => {
      // No test looks into a list or a map, so none is decoded.
      values.clear(values.select(rows, kinds.map | kinds.list)[0]);
      return filterValues(rows, values, test);
    };
  }
  const match = compileMatcher(check.regexp);
  return (events, rows, values) => {
    const { matched, failures } = match(rows, values);
    report(events, failures);
    return matched;
  };
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

function compileTest(name: Exclude<Check['name'], 'match' | 'exist'>, values: string[]): (value: unknown) => boolean {
  const [operand = ''] = values;
  switch (name) {
    case 'equal':
    case 'oneOf': {
      const texts = new Set(values);
      const numbers = values.filter((text) => floatText(text) !== undefined);
      return (value) => {
        if (isNumber(value)) return numbers.some((text) => compareNumbers(numberText(value), text) === 0);
        return texts.has(typeof value === 'boolean' ? String(value) : textOf(value));
      };
    }
    case 'contain':
      return (value) => textOf(value).includes(operand);
    case 'hasPrefix':
      return (value) => textOf(value).startsWith(operand);
    case 'greater':
    case 'less': {
      const sign = name === 'greater' ? 1 : -1;
      const limit = Number(operand);
      return (value) => {
        if (typeof value === 'number' && value !== limit) return Math.sign(value - limit) === sign;
        const text = typeof value === 'string' ? floatText(value) : isNumber(value) ? numberText(value) : '0';
        return text !== undefined && compareNumbers(text, operand) === sign;
      };
    }
  }
}

/** -1, 0 or 1. Integers that are one and the same double are told apart by their digits. */
function compareNumbers(a: string, b: string): number {
  const value = Number(a);
  if (value !== Number(b) || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return Math.sign(value - Number(b));
  const [left, right] = [integerText(a), integerText(b)];
  return left && right ? Math.sign(Number(BigInt(left) - BigInt(right))) : 0;
}
