import type { OtlpOptions } from '../../../language/sinks/otlp.ts';
import { Column } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { asJson, asRaw, comma, compose, type Part, unlessBlank } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { isFields, isNumber, stringifyJson } from '../../events/json.ts';
import * as layout from '../../events/kernel/layout.ts';
import { distinctNames, Leaders, leavesOf, type Member, Outlines } from '../../events/outlines.ts';
import type { Sink } from '../sink.ts';
import { type EntryTime, timeOfReading } from '../support/entry-time.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { type AnyValue, scopeName } from './model.ts';
import { compileId } from './trace-ids.ts';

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
export function otlpEncoder(options: OtlpOptions, timeOf: EntryTime): Sink<string>['encode'] {
  const severity = options.severity && compileOptionalText('severity', options.severity);
  const resource = Object.entries(options.resource).map(([key, pattern]) => ({
    opening: `{"key":${stringifyJson(key)},"value":{"stringValue":`,
    render: compileOptionalText(`resource.${key}`, pattern),
  }));
  const ids = [compileId('traceId', options.traceId), compileId('spanId', options.spanId)];
  const outlines = new Outlines(planAttributes);
  const scope = `]},"scopeLogs":[{"scope":{"name":"${scopeName}"},"logRecords":[`;

  return (events, rows) => {
    const leaders = new Leaders(events, rows);
    const { groups, readLeaves } = outlines.group(events, leaders.rows);
    const leaf = readLeaves();
    const attributes = new Column();
    for (const { plan, rows: own } of groups) {
      const parts = plan.flatMap(({ opening, sort, index }) => [opening, ...valueParts(own, leaf(index), sort), '}']);
      compose(own, parts, layout.TEXT, attributes);
    }
    const resourceParts = resource.flatMap(({ opening, render }) => {
      const values = render(events, leaders.rows);
      return unlessBlank(values, comma, opening, asJson(values), '}}');
    });
    const level = severity && convertValues(leaders.rows, severity(events, leaders.rows), severityMembers).column;
    const parts = [
      '{"timeUnixNano":"',
      timeOf(events, rows),
      `","observedTimeUnixNano":"${timeOfReading(events)}",`,
      ...ids.flatMap((idParts) => idParts(events, rows)),
      ...(level ? [asRaw(leaders.spread(level))] : []),
      ...unlessBlank(events.bodies, '"body":{"stringValue":', asJson(events.bodies), '},'),
      '"attributes":[',
      asRaw(leaders.spread(attributes)),
      ']},',
    ];
    const routes = events.texts(leaders.rows, ['{"resource":{"attributes":[', ...resourceParts, scope]);
    return { rows, parts, routeOf: leaders.follow(routes) };
  };
}

function severityMembers(text: unknown): string {
  if (typeof text !== 'string') return '';
  const number = severityNumbers.get(text.toLowerCase());
  return `${number === undefined ? '' : `"severityNumber":${number},`}"severityText":${JSON.stringify(text)},`;
}

function planAttributes(members: readonly Member[]): { opening: string; sort: number; index: number }[] {
  const leaves = leavesOf(members);
  // Keys must be unique, and `a.b` may stand beside `a: {b}`.
  const keys = distinctNames(leaves.map(({ path, isOwned }) => ({ name: path.join('.'), isOwned })));
  return leaves.map(({ sort, index }) => ({
    opening: `${index > 0 ? ',' : ''}{"key":${stringifyJson(keys[index])},"value":`,
    sort,
    index,
  }));
}

function valueParts(rows: Rows, values: Column, sort: number): Part[] {
  switch (sort) {
    case layout.OUTLINE_INTEGER:
      return ['{"intValue":"', asRaw(values), '"}'];
    case layout.OUTLINE_DECIMAL:
      return ['{"doubleValue":', asRaw(values), '}'];
    case layout.OUTLINE_BOOLEAN:
      return ['{"boolValue":', asRaw(values), '}'];
    case layout.OUTLINE_NULL:
      return ['{}'];
    case layout.OUTLINE_OTHER: {
      const [failure] = convertValues(rows, values, anyValue, undefined, values).failures;
      // The run is then made again, ever shorter, until the event at fault stands alone and is dropped.
      if (failure) throw new Error(failure.error);
      return [asRaw(values)];
    }
    default:
      return ['{"stringValue":', asJson(values), '}'];
  }
}

function anyValue(value: unknown): AnyValue {
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (isNumber(value)) return numberValue(String(value));
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  if (!isFields(value)) return {};
  return { kvlistValue: { values: Object.entries(value).map(([key, child]) => ({ key, value: anyValue(child) })) } };
}

/** A number that fits neither of OTLP's types keeps its digits as a string. */
function numberValue(text: string): AnyValue {
  if (/^-?\d+$/.test(text)) {
    const fits = text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    return fits ? { intValue: text } : { stringValue: text };
  }
  return Number.isFinite(Number(text)) ? { doubleValue: Number(text) } : { stringValue: text };
}
