import type { SinkCodecOptions } from '../../language/sinks/codec.ts';
import { compileClock, defaultLayout } from '../../language/time/format.ts';
import { utc } from '../../language/time/zone.ts';
import type { LogEvent } from './event.ts';
import { stringifyJson } from './json.ts';

export type EncodeEvent = (event: LogEvent) => string;

/** The result has no line end. */
export function compileSinkCodec({ type, pretty, beatsFormat }: SinkCodecOptions): EncodeEvent {
  if (type === 'raw') return (event) => event.body;
  const indent = pretty ? 4 : undefined;
  if (beatsFormat) {
    const clock = compileClock(defaultLayout, utc);
    return ({ header, body, time }) =>
      stringifyJson({ ...header, '@timestamp': clock(time), message: body || header.message }, indent);
  }
  if (pretty) return ({ header, body }) => stringifyJson({ ...header, body: body || header.body }, indent);
  return encodeEvent;
}

/** The default codec: the header and the body as compact JSON. For these small objects it beats JSON.stringify. */
export function encodeEvent({ header, body }: LogEvent): string {
  let members = '';
  let comma = '';
  for (const key in header) {
    const value = header[key];
    if (value === undefined || (key === 'body' && body !== '')) continue;
    members += comma + encodeKey(key) + encodeValue(value);
    comma = ',';
  }
  return body === '' ? `{${members}}` : `{${members}${comma}"body":${encodeValue(body)}}`;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what JSON escapes
const needsEscapes = /["\\\0-\x1f\ud800-\udfff]/;
/** Maps that many events share, such as a source's `fields`, are frozen. So their text never changes. */
const sharedTexts = new WeakMap<object, string>();
const keyTexts = new Map<string, string>();

function encodeValue(value: unknown): string {
  if (typeof value === 'string') return needsEscapes.test(value) ? JSON.stringify(value) : `"${value}"`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const known = sharedTexts.get(value);
  if (known !== undefined) return known;
  const text = stringifyJson(value);
  if (Object.isFrozen(value)) sharedTexts.set(value, text);
  return text;
}

function encodeKey(key: string): string {
  const known = keyTexts.get(key);
  if (known !== undefined) return known;
  const text = `${JSON.stringify(key)}:`;
  // Keys can come from log lines, so both their number and their size are bounded.
  if (keyTexts.size >= 1024) keyTexts.clear();
  if (key.length <= 64) keyTexts.set(key, text);
  return text;
}
