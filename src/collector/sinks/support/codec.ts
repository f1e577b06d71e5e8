import type { SinkCodecOptions } from '../../../language/sinks/codec.ts';
import { compileClock, defaultLayout } from '../../../language/time/format.ts';
import { utc } from '../../../language/time/zone.ts';
import type { Logger } from '../../../log.ts';
import { kinds } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { asJson, asRaw, compose, type Part } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { constant } from '../../events/columns/write-values.ts';
import type { Events } from '../../events/events.ts';
import { stringifyJson } from '../../events/json.ts';
import { OBJECT } from '../../events/kernel/layout.ts';
import { fieldAt } from '../../events/slot.ts';
import type { Encoded } from '../sink.ts';

type Text = Pick<Encoded, 'rows' | 'parts'>;

/** The text has no line end. A codec may change the events, so a sink reads any fields that it needs first. */
export type Codec = (events: Events, rows: Rows) => Text;

export function framed(before: string, { rows, parts }: Text, after: string): Text {
  return { rows, parts: before ? [before, ...parts, after] : [...parts, after] };
}

const raw: Codec = ({ bodies }, rows) => ({ rows, parts: [asRaw(bodies.unescape(rows))] });

const rawLine: Codec = (events, given) => {
  const { column } = convertValues(given, events.bodies, (body = '') => String(body).replace(/\r?\n/g, ' ').trim());
  const [empty, rows] = column.select(given, kinds.blank);
  events.refuse(empty, 'the raw codec has nothing to send: the body is empty');
  return { rows, parts: [asRaw(column)] };
};

function beatsDocument(): (events: Events, rows: Rows) => Part {
  const clock = compileClock(defaultLayout, utc);
  const [timestamp, message] = [fieldAt(['@timestamp']), fieldAt(['message'])];
  return (events, rows) => {
    timestamp.set(events, rows, constant(clock(events.time)));
    message.set(events, events.bodies.select(rows, kinds.text)[0], events.bodies);
    return asJson(events.maps);
  };
}

function jsonCodec({ pretty, beatsFormat }: SinkCodecOptions): Codec {
  const documentOf = beatsFormat ? beatsDocument() : (events: Events) => events.document;
  return (events, given) => {
    const parts = [documentOf(events, given)];
    if (!pretty) return { rows: given, parts };
    const { rows, column, failures } = convertValues(given, compose(given, parts, OBJECT), (value) =>
      stringifyJson(value, 4),
    );
    for (const failure of failures) events.refuse(failure.rows, failure.error);
    return { rows, parts: [asRaw(column)] };
  };
}

function printing(codec: Codec, log: Logger): Codec {
  return (events, given) => {
    const text = codec(events, given);
    const encoded = events.texts(text.rows, text.parts);
    events.later(text.rows, (taken) => {
      for (const row of taken) log.info({ event: encoded[row] }, 'encoded an event');
    });
    return text;
  };
}

export function openCodec(options: SinkCodecOptions, log: Logger, rawCodec = raw): Codec {
  const codec = options.type === 'raw' ? rawCodec : jsonCodec(options);
  return options.printEvents ? printing(codec, log) : codec;
}

/** For protocols with one document on each line, where a line end inside one would shift all that follow. */
export function openLineCodec(options: SinkCodecOptions, log: Logger): Codec {
  if (options.pretty) log.warn('codec.pretty has no effect: this sink needs each event on one line');
  return openCodec({ ...options, pretty: false }, log, rawLine);
}
