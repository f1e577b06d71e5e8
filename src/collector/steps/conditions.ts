import type { Check, Condition } from '../../language/interceptors/conditions.ts';
import { floatText, integerText } from '../../language/scalars.ts';
import type { LogEvent } from '../events/event.ts';
import { isNumber } from '../events/json.ts';
import { slotAt } from './slot.ts';

export function compileCondition({ join, checks }: Condition): (event: LogEvent) => boolean {
  const tests = checks.map((check) => {
    const slot = slotAt(check.key);
    const holds = compileCheck(check);
    return (event: LogEvent): boolean => holds(slot.get(event)) !== check.negated;
  });
  return join === 'AND' ? (event) => tests.every((test) => test(event)) : (event) => tests.some((test) => test(event));
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

function compileCheck(check: Check): (value: unknown) => boolean {
  if (check.name === 'match') return (value) => check.regexp.test(textOf(value));
  const [operand = ''] = check.values;
  switch (check.name) {
    case 'equal':
    case 'oneOf': {
      const texts = new Set(check.values);
      const numbers = check.values.filter((text) => floatText(text) !== undefined);
      return (value) => {
        if (isNumber(value)) return numbers.some((text) => compareNumbers(String(value), text) === 0);
        return texts.has(typeof value === 'boolean' ? String(value) : textOf(value));
      };
    }
    case 'contain':
      return (value) => textOf(value).includes(operand);
    case 'hasPrefix':
      return (value) => textOf(value).startsWith(operand);
    case 'exist':
      return (value) => value !== undefined && value !== null;
    case 'greater':
    case 'less': {
      const sign = check.name === 'greater' ? 1 : -1;
      return (value) => {
        const text = typeof value === 'string' ? floatText(value) : isNumber(value) ? String(value) : '0';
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
