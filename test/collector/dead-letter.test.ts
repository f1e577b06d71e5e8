// A sink's second sink, with real files and offsets.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { startRecordingServer } from '../support/recording-server.ts';
import { numbered, type Rig, test } from './rig.ts';
import { closing } from './sinks/support.ts';

/** Takes JSON lines, unless `refusal` gives a status for the request. */
async function receiver(refusal: (text: string) => number | undefined = () => undefined) {
  const stored = [];
  const server = await closing(
    startRecordingServer(({ body }) => {
      const status = refusal(String(body));
      if (status) return { status, body: 'not this' };
      for (const line of String(body).trimEnd().split('\n')) stored.push(JSON.parse(line));
      return { status: 200 };
    }),
  );
  return {
    stored,
    sink: { type: 'http', url: server.url },
    bodies: () => stored.map(({ body }) => body),
    originals: () => stored.map(({ body }) => JSON.parse(body)),
  };
}

const refusingBad = (text: string) => (text.includes('bad') ? 400 : undefined);
const dropped = (rig: Rig) => rig.lane().eventsDropped;

test('gets each refused event whole, after the interceptors, with the reason', async ({ rig }) => {
  const [first, second] = [await receiver(refusingBad), await receiver()];
  const interceptors = [
    { type: 'transformer', actions: [{ action: 'jsonDecode(body)' }, { action: 'del(password)' }] },
  ];
  await rig.start({ sink: { ...first.sink, deadLetter: second.sink }, interceptors, source: { fields: { a: 'b' } } });
  const bad = '{"say":"bad \\"é\\"\\n","n":9007199254740993,"password":"hunter2"}';
  rig.write('a.log', ['{"say":"one"}', bad, '{"say":"two"}']);
  await rig.stop();
  expect(first.stored.map(({ say }) => say)).toEqual(['one', 'two']);
  const reason = expect.stringContaining('HTTP 400');
  expect(second.stored).toEqual([
    {
      refused: { reason, detail: 'not this', pipeline: 'shop', sink: 'main', time: expect.stringMatching(/^2.*Z$/) },
      body: expect.stringContaining('"n":9007199254740993'),
    },
  ]);
  expect(second.originals()).toEqual([{ say: 'bad "é"\n', n: expect.any(Number), fields: { a: 'b' } }]);
  expect([rig.lane().eventsSent, dropped(rig)]).toEqual([2, { dead_letter: 1 }]);
});

test.for([503, 400, 413])(
  'that answers %i keeps the offset, so a restart sends the event again',
  async (status, { rig }) => {
    const [first, second] = [await receiver(refusingBad), await receiver(() => status)];
    await rig.start({ sink: { ...first.sink, deadLetter: second.sink } });
    rig.write('a.log', ['good', 'bad']);
    await expect.poll(() => rig.lane().lastError?.message).toMatch(/^deadLetter: /);
    expect(rig.lane()).toMatchObject({ failing: true, sources: [{ lagBytes: 9 }] });
    await rig.stop(0);
    const mended = await receiver();
    await rig.start({ sink: { ...first.sink, deadLetter: mended.sink } });
    await rig.stop();
    expect(mended.originals()).toEqual([{ body: 'bad' }]);
    expect(rig.lane()).toMatchObject({ failing: false });
  },
);

test('gets nothing while the setup of the first may be wrong, and the right events once lines have joined', async ({
  rig,
}) => {
  const [first, second] = [await receiver(refusingBad), await receiver()];
  await rig.start({ sink: { ...first.sink, deadLetter: second.sink } });
  rig.write('a.log', numbered(1, 3, 'bad'));
  await expect.poll(() => rig.lane().failing).toBe(true);
  expect(second.stored).toEqual([]);
  rig.write('a.log', ['good 1', 'bad 4', 'good 2']);
  await rig.stop();
  expect(first.bodies().sort()).toEqual(['good 1', 'good 2']);
  expect(
    second
      .originals()
      .map(({ body }) => body)
      .sort(),
  ).toEqual(numbered(1, 4, 'bad'));
});

test('gets all that reach retryMaxCount, however many', async ({ rig }) => {
  const [first, second] = [await receiver(() => 503), await receiver()];
  await rig.start({
    sink: { ...first.sink, deadLetter: second.sink },
    interceptors: [{ type: 'retry', retryMaxCount: 1 }],
  });
  rig.write('a.log', numbered(1, 1500, '行'.repeat(100)));
  await rig.stop();
  expect(second.originals().map(({ body }) => body)).toEqual(numbered(1, 1500, '行'.repeat(100)));
  expect(second.stored[0].refused.reason).toContain('retryMaxCount was reached');
  expect(dropped(rig)).toEqual({ dead_letter: 1500 });
});

test('an event that is too large for both is dropped and counted, and holds up no other', async ({ rig }) => {
  const limit = (bytes: number) => (text: string) => (text.length > bytes ? 413 : undefined);
  const [first, second] = [await receiver(limit(1000)), await receiver(limit(50_000))];
  await rig.start({ sink: { ...first.sink, deadLetter: second.sink } });
  rig.write('a.log', ['x'.repeat(60_000), 'y'.repeat(2000), 'good']);
  await rig.stop();
  expect([first.bodies(), second.originals()]).toEqual([['good'], [{ body: 'y'.repeat(2000) }]]);
  expect(dropped(rig)).toEqual({ dead_letter: 1, too_large: 1 });
});

test('gets an event that gives no index name, and may name its own target by a field of it', async ({ rig }) => {
  const deadLetter = { type: 'file', filename: join(rig.home, '${fields.team}.jsonl') };
  const source = { fields: { team: 'red', more: 'x' } };
  await rig.start({ sink: { index: '${to}', deadLetter }, source, interceptors: [{ type: 'jsonDecode' }] });
  rig.write('a.log', ['{"to":"UPPER"}']);
  await expect.poll(() => dropped(rig)).toEqual({ dead_letter: 1 });
  const { fields, refused, body } = JSON.parse(readFileSync(join(rig.home, 'red.jsonl'), 'utf8'));
  expect([fields, JSON.parse(body).to]).toEqual([{ team: 'red' }, 'UPPER']);
  expect(refused.reason).toContain('upper-case');
});

test('with exactlyOnce keeps equal events apart', async ({ rig }) => {
  const first = await receiver(refusingBad);
  const deadLetter = { type: 'elasticsearch', hosts: [rig.bulk.url], index: 'refused', exactlyOnce: true };
  await rig.start({ sink: { ...first.sink, deadLetter } });
  for (const count of [1, 2]) {
    rig.write('a.log', ['good', 'bad']);
    await expect.poll(() => dropped(rig)).toEqual({ dead_letter: count });
  }
  expect(rig.bulk.documents).toHaveLength(2);
});

test('gets all of a request of which an OTLP server rejected some, marked as uncertain', async ({ rig }) => {
  const body = JSON.stringify({ partialSuccess: { rejectedLogRecords: 1 } });
  const [first, second] = [await closing(startRecordingServer(() => ({ status: 200, body }))), await receiver()];
  await rig.start({ sink: { type: 'otlp', url: first.url, deadLetter: second.sink } });
  rig.write('a.log', ['a', 'b']);
  await rig.stop();
  expect(first.requests).toHaveLength(1);
  expect(second.stored.map(({ refused }) => refused.uncertain)).toEqual([true, true]);
});

test('that cannot be opened is named in the error, and in a Pod is as confined as the first', async ({ rig }) => {
  await rig.start([], { trusted: false });
  const errorWith = async (sink: object) => {
    await rig.edit({ sink });
    return rig.collector.report().pipelines[0].error;
  };
  expect(await errorWith({ deadLetter: { type: 'http', url: '${_env.NOT_SET}' } })).toMatch(/^deadLetter: url: /);
  expect(await errorWith({ deadLetter: { type: 'file', filename: '/tailcar/state/x' } })).toMatch(/^deadLetter: /);
  expect(await errorWith({ deadLetterRef: 'other' })).toContain('only in a cluster');
});
