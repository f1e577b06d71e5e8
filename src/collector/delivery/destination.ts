import { describeError } from '../../errors.ts';
import type { Pipeline } from '../../language/pipeline.ts';
import { openSink } from '../sinks/open.ts';
import type { Sink, SinkContext } from '../sinks/sink.ts';
import type { DeadLetter, DeadLetterSetup } from './dead-letter.ts';
import { Sender } from './sender.ts';

/** A sink, with the loop that sends to it and to any second sink. */
export interface Destination {
  sink: Sink;
  sender: Sender;
  close(): void;
}

/** Makes no connection. Rejects if either sink cannot be opened. */
export async function openDestination(
  options: Pipeline['sinks'][number]['options'],
  context: SinkContext,
  lane: Pick<DeadLetterSetup, 'metrics' | 'names'>,
): Promise<Destination> {
  const { deadLetter: second, deadLetterRef } = options;
  if (deadLetterRef) throw new Error('deadLetterRef names a Sink object, so it works only in a cluster');
  const sink = await openSink(options, context);
  let deadLetter: DeadLetter | undefined;
  try {
    if (second) {
      const { DeadLetter } = await import('./dead-letter.ts');
      deadLetter = new DeadLetter({ ...lane, options: second, sink: await openSink(second, context) });
    }
  } catch (error) {
    await sink.close();
    throw new Error(`deadLetter: ${describeError(error)}`);
  }
  const sender = new Sender(sink, lane.metrics, deadLetter);
  return { sink, sender, close: () => sender.abort() };
}
