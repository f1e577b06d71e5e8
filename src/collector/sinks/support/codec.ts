import type { FieldPath } from '../../../language/field-path.ts';
import type { SinkCodecOptions } from '../../../language/sinks/codec.ts';
import type { Logger } from '../../../log.ts';
import { compileSinkCodec, type EncodeEvent } from '../../events/sink-codec.ts';
import type { Unsendable } from '../sink.ts';

export interface Codec {
  encode: EncodeEvent;
  /** A sink's `examines`, given the fields that it reads itself. */
  examines(...reads: (readonly FieldPath[] | undefined)[]): FieldPath[] | undefined;
}

export const emptyEvent: Unsendable = { unsendable: 'the raw codec has nothing to send: the body is empty' };

export function openCodec(options: SinkCodecOptions, log: Logger): Codec {
  const encode = compileSinkCodec(options);
  const printing: EncodeEvent = (event) => {
    const encoded = encode(event);
    log.info({ event: encoded }, 'encoded an event');
    return encoded;
  };
  const isPlainJson = options.type === 'json' && !options.pretty && !options.printEvents;
  return {
    encode: options.printEvents ? printing : encode,
    examines: (...reads) => (isPlainJson ? reads.flatMap((paths) => paths ?? []) : undefined),
  };
}

/** For protocols with one document on each line, where a line end inside one would shift all that follow. */
export function openLineCodec(options: SinkCodecOptions, log: Logger): Codec {
  if (options.pretty) log.warn('codec.pretty has no effect: this sink needs each event on one line');
  const codec = openCodec({ ...options, pretty: false }, log);
  if (options.type !== 'raw') return codec;
  return { ...codec, encode: (event) => codec.encode(event).replace(/\r?\n/g, ' ').trim() };
}
