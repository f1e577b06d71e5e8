import type { DevOptions } from '../../language/sinks/dev.ts';
import type { Sink, SinkContext } from './sink.ts';
import { framed, openCodec } from './support/codec.ts';
import { refused } from './support/results.ts';

export function openDev(options: DevOptions, { log }: SinkContext): Sink {
  const codec = openCodec(options.codec, log);
  let printedAt = -Infinity;
  let period = { start: performance.now(), events: 0 };

  function measure(count: number): void {
    const now = performance.now();
    const events = period.events + count;
    period.events = events;
    if (now - period.start < options.printMetricsInterval) return;
    log.info({ events, perSecond: Math.round((events * 1000) / (now - period.start)) }, 'dev sink rate');
    period = { start: now, events: 0 };
  }

  return {
    encode: (events, rows) => framed('', codec(events, rows), '\n'),
    async send(items) {
      if (options.printMetrics) measure(items.count);
      if (options.printEvents && performance.now() - printedAt >= options.printEventsInterval) {
        printedAt = performance.now();
        await print(options.printEventsInterval > 0 ? items.item(0) : items.bytes);
      }
      if (options.resultStatus === 'fail') return { kind: 'retry', reason: 'resultStatus is fail' };
      if (options.resultStatus === 'drop') return refused(items, { blame: 'final', reason: 'resultStatus is drop' });
      return { kind: 'done' };
    },
    close: async () => {},
  };
}

const ignore = (): void => {};

function print(bytes: Buffer): Promise<void> {
  // A closed pipe fails the write below. With no listener it would also end the process.
  if (!process.stdout.listeners('error').includes(ignore)) process.stdout.on('error', ignore);
  return new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve())));
}
