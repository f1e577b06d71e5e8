import type { SinkCodecOptions } from '../../src/config/sink-codec.ts';
import { compileClock, defaultLayout } from '../../src/time/format.ts';
import { utc } from '../../src/time/zone.ts';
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

/** The default codec: the header and the body as compact JSON. */
export function encodeEvent({ header, body }: LogEvent): string {
  if (body === '') return stringifyJson(header);
  if (header.body !== undefined) return stringifyJson({ ...header, body });
  const fields = stringifyJson(header);
  return `${fields.slice(0, -1)}${fields.length > 2 ? ',' : ''}"body":${JSON.stringify(body)}}`;
}
