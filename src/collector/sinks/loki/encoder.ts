import { isBody } from '../../../language/field-path.ts';
import type { LokiOptions } from '../../../language/sinks/loki.ts';
import type { LogEvent } from '../../events/event.ts';
import { getField } from '../../events/fields.ts';
import { stringifyJson } from '../../events/json.ts';
import { encodeEvent } from '../../events/sink-codec.ts';
import type { Item, SinkContext } from '../sink.ts';
import { flatten, quote } from '../support/flatten.ts';
import { scalarText } from '../support/optional-text.ts';
import { automaticLabels, configuredLabels, type Field, labelName } from './labels.ts';

/** Loki refuses an entry whose metadata passes 128 names or 64 KiB. */
const metadataLimits = { names: 128, bytes: 60_000 };

/** Loggie's time fields, which differ for every line. An entry carries that time itself. */
const timeFields = new Set(['@timestamp', 'state_timestamp']);

const textOf = (value: unknown): string => scalarText(value) ?? stringifyJson(value);

const objectOf = (entries: Iterable<[string, string]>): string =>
  `{${Array.from(entries, ([name, value]) => `"${name}":${quote(value)}`).join(',')}}`;

/** An item is `["<nanoseconds>","<line>"],` and its route opens its stream. */
export function lokiEncoder(options: LokiOptions, { log, nodeName }: SinkContext): (event: LogEvent) => Item<string> {
  const chooseLabels = options.labels ? configuredLabels(options.labels) : automaticLabels(log);
  const { entryLine } = options;
  const lineField = entryLine?.join('_');
  const lineOf = (event: LogEvent): string => {
    if (!entryLine || (isBody(entryLine) && event.body)) return event.body;
    return textOf(getField(event.header, entryLine) ?? '');
  };

  return (event) => {
    const fields = flatten(event.header, '_')
      .filter(([name, value]) => value !== null && name !== lineField && !timeFields.has(name))
      .map(([name, value]): Field => [labelName(name), value]);
    const labels = chooseLabels(event, fields);
    if (labels.size === 0) labels.set('loggie_host', nodeName);
    const line = lineOf(event);
    const metadata = line && options.structuredMetadata ? metadataOf(fields, labels) : [];
    // With no line, or more fields than metadata can hold, the whole event is the line: nothing is left out.
    const rest = line && metadata ? quote(line) : quote(encodeEvent(event));
    return {
      text: `["${Math.floor(event.time)}000000",${rest}${metadata?.length ? `,${objectOf(metadata)}` : ''}],`,
      route: `{"stream":${objectOf(labels)},"values":[`,
    };
  };
}

function metadataOf(fields: readonly Field[], labels: Map<string, string>): [string, string][] | undefined {
  const metadata = new Map<string, string>();
  let bytes = 0;
  for (const [name, value] of fields) {
    const text = textOf(value);
    if (text === '' || labels.get(name) === text) continue;
    metadata.set(name, text);
    bytes += name.length + Buffer.byteLength(text);
  }
  return metadata.size <= metadataLimits.names && bytes <= metadataLimits.bytes ? [...metadata] : undefined;
}
