import type { OtlpOptions } from '../../../language/sinks/otlp.ts';
import type { LogEvent } from '../../events/event.ts';
import { entriesOf } from '../../events/fields.ts';
import { isFields, isNumber } from '../../events/json.ts';
import type { Item } from '../sink.ts';
import { flatten } from '../support/flatten.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { type AnyValue, type KeyValue, type LogRecord, scopeName } from './model.ts';

const severityNumbers = new Map(
  Object.entries({
    1: 'trace finest finer',
    5: 'debug fine',
    9: 'info information',
    10: 'notice',
    13: 'warn warning',
    17: 'error err severe',
    21: 'fatal critical crit panic emerg',
  }).flatMap(([number, names]) => names.split(' ').map((name) => [name, Number(number)] as const)),
);

/** An item is a log record and a comma, and its route opens its resource. */
export function otlpEncoder(options: OtlpOptions): (event: LogEvent) => Item<string> {
  const severity = options.severity && compileOptionalText('severity', options.severity);
  const resource = Object.entries(options.resource).map(
    ([key, pattern]) => [key, compileOptionalText(`resource.${key}`, pattern)] as const,
  );
  return (event) => {
    const time = `${Math.floor(event.time)}000000`;
    const severityText = severity?.render(event);
    // Keys must be unique, and `a.b` may stand beside `a: {b}`.
    const fields = new Map(flatten(event.header, '.'));
    const record: LogRecord = {
      timeUnixNano: time,
      observedTimeUnixNano: time,
      severityNumber: severityText === undefined ? undefined : severityNumbers.get(severityText.toLowerCase()),
      severityText,
      body: event.body === '' ? undefined : anyValue(event.body),
      attributes: keyValues(fields),
    };
    const values = resource.map(([key, { render }]) => [key, render(event)] as const);
    const attributes = JSON.stringify(keyValues(values.filter(([, value]) => value !== undefined)));
    return {
      text: `${JSON.stringify(record)},`,
      route: `{"resource":{"attributes":${attributes}},"scopeLogs":[{"scope":{"name":"${scopeName}"},"logRecords":[`,
    };
  };
}

function keyValues(entries: Iterable<readonly [string, unknown]>): KeyValue[] {
  return Array.from(entries, ([key, value]) => ({ key: key.toWellFormed(), value: anyValue(value) }));
}

function anyValue(value: unknown): AnyValue {
  if (typeof value === 'string') return { stringValue: value.toWellFormed() };
  if (typeof value === 'boolean') return { boolValue: value };
  if (isNumber(value)) return numberValue(String(value));
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  return isFields(value) ? { kvlistValue: { values: keyValues(entriesOf(value)) } } : {};
}

/** A number that fits neither of OTLP's types keeps its digits as a string. */
function numberValue(text: string): AnyValue {
  if (/^-?\d+$/.test(text)) {
    const fits = text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    return fits ? { intValue: text } : { stringValue: text };
  }
  return Number.isFinite(Number(text)) ? { doubleValue: Number(text) } : { stringValue: text };
}
