// Node reads megabytes from each connection before it does anything else, so a large body is read in turns.
import { type Readable, Transform } from 'node:stream';
import type { Turns } from '../turns.ts';
import { ValueCounter } from './json-values.ts';

/** A body of at most this many bytes never waits. */
export const unpacedBytes = 32 * 1024;
/** To receive, decrypt and copy. */
const bytesPerMs = 128 * 1024;

/** Passes `body` on, each chunk in a turn of the namespace that the first chunk gives. `check` has the last word. */
export function paceBody(
  body: Readable,
  turns: Turns,
  namespaceOf: (start: Buffer) => string,
  check: (values: number) => Error | undefined,
): Readable {
  const counter = new ValueCounter();
  let namespace: string | undefined;
  let refusal: Error | undefined;
  const paced = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      namespace ??= namespaceOf(chunk);
      turns.letIn(namespace, chunk.length / bytesPerMs, () => {
        if (!refusal) counter.add(chunk);
        refusal ??= check(counter.values);
        done(null, chunk);
      });
    },
    flush: (done) => done(refusal),
  });
  // Once a request is refused nobody listens, and a further error would end the process.
  paced.on('error', () => {});
  return body.on('error', (error) => paced.destroy(error)).pipe(paced);
}
