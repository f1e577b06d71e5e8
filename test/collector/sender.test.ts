// The loop's judgement, against a scripted sink and a clock that the test moves.
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Batch } from '../../src/collector/delivery/batch.ts';
import type { Blame, Outcome } from '../../src/collector/sinks/outcome.ts';
import type { Sink } from '../../src/collector/sinks/sink.ts';
import { indexesOf } from '../../src/collector/sinks/support/group.ts';
import { senderFor } from './sinks/deliver.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const lines = (count: number, word = 'good', first = 0): string[] =>
  Array.from({ length: count }, (_, at) => `${word} ${first + at}`);
const isBad = (line: string): boolean => line.startsWith('bad');
const minutes = (count: number) => vi.advanceTimersByTimeAsync(count * 60_000);

function seeded(first: number): () => number {
  let seed = first;
  return () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
}

type Style = 'request' | 'item';
const styles: Style[] = ['request', 'item'];

/** A backend that refuses bad lines, and with `isWrong` all lines, as whole requests or item by item. */
function setUp(style: Style, blame: Blame = 'unclear') {
  const backend = {
    isWrong: false,
    stored: [] as string[],
    requests: [] as string[][],
    moves: 0,
    fault: undefined as ((sent: string[]) => Outcome | undefined | Promise<undefined>) | undefined,
  };
  const sink = {
    async send(items) {
      const sent = indexesOf(items).map((index) => String(items.item(index)));
      backend.requests.push(sent);
      const refuses = (line: string): boolean => backend.isWrong || isBad(line);
      const indexes = indexesOf(items).filter((index) => refuses(sent[index]));
      const fault = await backend.fault?.(sent);
      if (fault) return fault;
      if (style === 'request' && indexes.length > 0) return { kind: 'rejected', blame, reason: 'no' };
      backend.stored.push(...sent.filter((_, index) => !indexes.includes(index)));
      if (indexes.length === 0) return { kind: 'done' };
      return { kind: 'partial', retry: [], refused: [{ indexes, blame, reason: 'no' }] };
    },
    moveOn: () => void backend.moves++,
  } as Sink;
  const loop = senderFor(sink);
  const { sender } = loop;
  const file: string[] = [];
  const fill = (batch: Batch): Batch => {
    for (const line of file.splice(0, sender.queue.batchSize)) batch.addText(line);
    return batch;
  };
  let isRunning = false;
  /** Sends the lines in batches, one after another. */
  async function write(more: string[]): Promise<void> {
    file.push(...more);
    if (isRunning) return;
    isRunning = true;
    for (let goesOn = true; goesOn && file.length > 0; ) {
      const batch = fill(new Batch());
      goesOn = await sender.deliver(batch, () => fill(batch));
    }
    isRunning = false;
  }
  return { ...loop, backend, file, write, fill };
}

describe.each(styles)('refusals of a whole %s', (style) => {
  test.each([1, 2, 9, 50, 5000])('for a wrong setup hold %i lines, which arrive once it is mended', async (count) => {
    const { backend, write, counts, metrics } = setUp(style);
    await write(['good before']);
    backend.isWrong = true;
    void write(lines(count));
    await minutes(10);
    expect(metrics.lastError?.message).toContain('the setup may be at fault');
    expect(backend.moves).toBeGreaterThan(0);
    expect(backend.requests.length).toBeLessThan(600);
    backend.isWrong = false;
    await minutes(1);
    expect(backend.stored).toEqual(['good before', ...lines(count)]);
    expect(counts()).toEqual({ sent: count + 1 });
  });

  test.each([1, 30, 3000])('for %i bad lines on their own end when a good line follows', async (count) => {
    const { backend, write, counts } = setUp(style);
    void write(lines(count, 'bad'));
    await minutes(10);
    expect(counts()).toEqual({ sent: 0 });
    void write(lines(20));
    await vi.advanceTimersByTimeAsync(1000);
    expect(backend.stored).toEqual(lines(20));
    expect(counts()).toEqual({ sent: 20, refused: count });
  });

  test.each([[[0]], [[2047]], [[0, 1500, 2046, 2047]]])('for the lines at %j cost only those, at once', async (bad) => {
    const { backend, write, counts } = setUp(style);
    const all = lines(2048).map((line, at) => (bad.includes(at) ? 'bad' : line));
    await write(all);
    expect(backend.stored).toEqual(all.filter((line) => !isBad(line)));
    expect(counts()).toEqual({ sent: 2048 - bad.length, refused: bad.length });
  });

  test('hold no more than about two batches of a backlog', async () => {
    const { backend, write, file, sender } = setUp(style);
    sender.queue = { batchSize: 100, batchBytes: 1500 };
    backend.isWrong = true;
    void write(lines(1000, 'good', 1000));
    await minutes(10);
    expect(file).toHaveLength(800);
    expect(Math.max(...backend.requests.map(({ length }) => length))).toBe(100);
  });

  test('that name a fault drop a few lines at once, and a backlog after a minute of doubt', async () => {
    const { backend, write, counts, sender } = setUp(style, 'named');
    await write(['good']);
    await write(lines(3, 'bad'));
    expect(counts()).toEqual({ sent: 1, refused: 3 });
    sender.queue = { batchSize: 100, batchBytes: 1000 };
    void write([...lines(1000, 'bad'), 'good']);
    await vi.advanceTimersByTimeAsync(55_000);
    expect(counts()).toEqual({ sent: 1, refused: 3 });
    await minutes(2);
    expect(backend.stored).toEqual(['good', 'good']);
    expect(counts()).toEqual({ sent: 2, refused: 1003 });
  });

  test.each([
    [[], 1],
    [['good before'], 9],
  ])('that name a fault in every line of a quiet app are doubted: after %j, past %i', async (before, lost) => {
    const { backend, write, counts } = setUp(style, 'named');
    await write(before);
    backend.isWrong = true;
    for (const line of lines(40)) {
      void write([line]);
      await vi.advanceTimersByTimeAsync(5000);
    }
    backend.isWrong = false;
    await minutes(1);
    expect(counts()).toEqual({ sent: before.length + 40 - lost, refused: lost });
  });

  test('end with retryMaxCount, where that is set', async () => {
    const { write, counts, sender } = setUp(style);
    sender.maxRetries = 2;
    void write(lines(50, 'bad'));
    await minutes(1);
    expect(counts()).toEqual({ sent: 0, retries_exhausted: 50 });
  });

  test('are not believed for a request that was accepted before the setup broke, and answered after', async () => {
    const { backend, sender, counts, fill, file } = setUp(style);
    backend.fault = (sent) => (sent[0] === 'slow' ? new Promise((end) => setTimeout(end, 100)) : undefined);
    file.push('slow');
    void sender.deliver(fill(new Batch()));
    backend.isWrong = true;
    file.push(...lines(50));
    void sender.deliver(fill(new Batch()));
    await minutes(2);
    expect(counts()).toEqual({ sent: 1 });
  });

  test('in random runs of bad lines, with outages, drop the bad and store the good once', async () => {
    const random = seeded(7);
    for (let run = 0; run < 60; run++) {
      const { backend, write, counts, sender } = setUp(style);
      sender.queue = { batchSize: 1 + Math.floor(random() * 80), batchBytes: 10_000 };
      backend.fault = () => (random() < 0.05 ? { kind: 'retry', reason: 'down', isStrained: true } : undefined);
      const runs = lines(8).flatMap((_, at) =>
        lines(Math.floor(random() ** 3 * 60), at % 2 ? 'good' : 'bad', at * 100),
      );
      const all = [...runs, 'good end'];
      void write(all);
      await minutes(10);
      const good = all.filter((line) => !isBad(line));
      expect(backend.stored.toSorted(), `run ${run}`).toEqual(good.toSorted());
      expect({ refused: 0, ...counts() }).toEqual({ sent: good.length, refused: all.length - good.length });
    }
  });
});

test.each([1, 3, 8, 13, 14, 20, 30, 40])('a setup that is wrong for only %i requests drops nothing', async (count) => {
  const { backend, write, counts } = setUp('request');
  const refusal: Outcome = { kind: 'rejected', blame: 'unclear', reason: 'no' };
  backend.fault = () => (backend.requests.length <= count ? refusal : undefined);
  void write(lines(2048));
  await minutes(1);
  expect(counts()).toEqual({ sent: 2048 });
});

test('a setup that breaks during the search for a bad line drops no good one', async () => {
  const { backend, write, counts } = setUp('request');
  backend.fault = () => {
    backend.isWrong = backend.stored.length > 20;
    return undefined;
  };
  void write(['bad', ...lines(2047)]);
  await minutes(5);
  backend.fault = undefined;
  backend.isWrong = false;
  await minutes(1);
  expect(counts()).toEqual({ sent: 2047, refused: 1 });
});

test('a server that fails now and then by chance costs no line, and a bad line is still found', async () => {
  const { backend, write, counts, sender } = setUp('request');
  sender.queue = { batchSize: 4, batchBytes: 10_000 };
  const random = seeded(11);
  const failure: Outcome = { kind: 'rejected', blame: 'unclear', reason: '500', mayBeChance: true };
  backend.fault = (sent) => (sent.some(isBad) || random() < 0.3 ? failure : undefined);
  void write(['bad', ...lines(2000)]);
  await minutes(10);
  expect(counts()).toEqual({ sent: 2000, refused: 1 });
});

describe('the size of requests', () => {
  const strained: Outcome = { kind: 'retry', reason: 'slow', isStrained: true };

  test('halves after repeated timeouts, and grows again when the backend is back to speed', async () => {
    const { backend, write, counts } = setUp('request');
    backend.fault = (sent) => (sent.length > 600 ? strained : undefined);
    void write(lines(2048, 'good', 10_000));
    await minutes(1);
    expect(backend.requests.map(({ length }) => length)).toEqual([2048, 2048, 1024, 512, 512, 512, 512]);
    backend.fault = undefined;
    await write(lines(20_480, 'good', 20_000));
    expect(backend.requests.at(-1)).toHaveLength(2048);
    expect(counts()).toEqual({ sent: 22_528 });
  });

  test('tries a size that has failed ever more rarely', async () => {
    const { backend, write, counts } = setUp('request');
    backend.fault = (sent) => (sent.length > 100 ? strained : undefined);
    void write(lines(60_000, 'good', 10_000));
    await minutes(5);
    expect(counts()).toEqual({ sent: 60_000 });
    expect(backend.requests.filter(({ length }) => length > 100).length).toBeLessThan(20);
  });

  test('halves after any failure that lasts, in case a proxy resets large requests', async () => {
    const { backend, write, counts } = setUp('request');
    backend.fault = (sent) => (sent.length > 100 ? { kind: 'retry', reason: 'reset' } : undefined);
    void write(lines(2048, 'x'.repeat(1000)));
    await minutes(2);
    expect(counts()).toEqual({ sent: 2048 });
  });

  test('drops nothing for a rate limit that not even one event passes, and a small one stays in an outage', async () => {
    const { backend, write, counts } = setUp('request');
    backend.fault = () => ({ kind: 'retry', reason: 'down' });
    void write(lines(100));
    await minutes(5);
    expect(backend.requests.at(-1)).toHaveLength(100);
    backend.fault = () => strained;
    await minutes(10);
    expect(backend.requests.at(-1)).toHaveLength(1);
    backend.fault = undefined;
    await minutes(1);
    expect(counts()).toEqual({ sent: 100 });
  });

  test('is suspected, not the events, when every event is too large', async () => {
    const { backend, write, counts } = setUp('request');
    backend.fault = () => ({ kind: 'tooLarge', reason: '413' });
    void write(lines(100));
    await minutes(5);
    backend.fault = undefined;
    await minutes(1);
    expect(counts()).toEqual({ sent: 100 });
  });
});
