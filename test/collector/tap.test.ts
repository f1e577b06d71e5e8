import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { Readable } from 'node:stream';
import { pino } from 'pino';
import { expect, onTestFinished, vi } from 'vitest';
import { tapMessages } from '../../cli/tap/client.ts';
import { eventAsJson, eventAsText } from '../../cli/tap/print.ts';
import { serveMetrics } from '../../src/collector/runtime/metrics-server.ts';
import { TapPoint } from '../../src/collector/tap/point.ts';
import { numbered, type Rig, test } from './rig.ts';

/** As in an agent. Each source is of the Pod web-0, in the namespace that it is named after. */
const contextOf = (_, { name }) => ({ env: { TAILCAR_POD_NAMESPACE: name, TAILCAR_POD_NAME: 'web-0' } });

/** A collector as a role sets it up, with the command's own client. */
async function tappable(rig: Rig, pipelines: Parameters<Rig['start']>[0] = {}, setup = {}) {
  const lines: string[] = [];
  const log = pino({ level: 'error' }, { write: (line) => lines.push(line) });
  const point = new TapPoint({ log, secrets: { values: [] }, ...setup });
  await rig.start(pipelines, { tap: point, contextOf });
  const onConnect = (socket: Socket) => point.serve(socket, rig.collector);
  const server = serveMetrics({ port: 0, host: '127.0.0.1', metrics: () => '', status: () => ({}), onConnect, log });
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const rights = { log: async () => Readable.from(lines), readFile: async (path) => readFileSync(path, 'utf8') };

  async function tap(wanted = {}, proofs = {}, localAddress = '127.0.0.1') {
    const socket = connect({ port: (server.address() as AddressInfo).port, host: '127.0.0.1', localAddress });
    onTestFinished(() => void socket.destroy());
    const request = { eventsPerSecond: 1000, onlyDropped: false, ...wanted };
    const messages = tapMessages({ input: socket, output: socket }, { ...rights, ...proofs }, request);
    await messages.next();
    const seen = { socket, events: [], skipped: 0, lines: () => seen.events.map(eventAsText) };
    void (async () => {
      for await (const message of messages) {
        if (message.type === 'event') seen.events.push(message);
        else if (message.type === 'skipped') seen.skipped += message.count;
      }
    })().catch(() => {});
    return seen;
  }
  return { tap, point, lines };
}

/** Stops the clock by which the tap measures its work, so that a busy machine does not make it sample. */
function withTimeToSpare() {
  const now = performance.now();
  const clock = vi.spyOn(performance, 'now').mockReturnValue(now);
  onTestFinished(() => clock.mockRestore());
}

const dropDebug = {
  type: 'transformer',
  name: 'quiet',
  actions: [
    { action: 'replaceRegex(body)', expression: 'card=\\d+', replace: 'card=***' },
    { if: 'contain(body, DEBUG)', then: [{ action: 'dropEvent()' }] },
  ],
};

test('shows events as they leave, and each kind of drop with its reason', async ({ rig }) => {
  withTimeToSpare();
  const pipeline = rig.pipeline({ interceptors: [dropDebug] });
  pipeline.sinks.push(
    { name: 'refusing', options: { type: 'dev', resultStatus: 'drop' } },
    { name: 'unnamed', options: { type: 'elasticsearch', hosts: [rig.bulk.url], index: '${none}' } },
  );
  const seen = await (await tappable(rig, [pipeline])).tap();
  rig.write('a.log', ['paid card=1234', 'DEBUG noise']);
  const filtered = 'DROPPED (filtered: by the transformer interceptor "quiet") {"body":"DEBUG noise"}';
  await expect
    .poll(() => seen.lines().sort())
    .toEqual([
      `shop -> main ${filtered}`,
      'shop -> main {"body":"paid card=***"}',
      `shop -> refusing ${filtered}`,
      'shop -> refusing DROPPED (refused: resultStatus is drop) {"body":"paid card=***"}',
      'shop -> refusing {"body":"paid card=***"}',
      `shop -> unnamed ${filtered}`,
      expect.stringMatching(
        /^shop -> unnamed DROPPED \(unsendable: .*none is empty or missing.*\) {"body":"paid card=\*\*\*"}$/,
      ),
    ]);
  expect(await rig.stop()).toEqual(['paid card=***']);
});

test('each caller sees only what it asks for, also after an edit', async ({ rig }) => {
  withTimeToSpare();
  const pipelineOf = (name: string, interceptors = [dropDebug]) => {
    const pipeline = { ...rig.pipeline({ interceptors }), id: name, name };
    pipeline.sources[0].name = name;
    return pipeline;
  };
  const { tap } = await tappable(rig, [pipelineOf('a', []), pipelineOf('b', [])]);
  const taps = [
    await tap({ pipeline: 'a', filter: '(?i)TWO|quiet' }),
    await tap({ onlyDropped: true, pod: 'b/web-0' }),
  ];
  await rig.edit([pipelineOf('a'), pipelineOf('b')]);
  rig.write('a.log', ['one', 'two', 'DEBUG']);
  await rig.stop();
  await expect
    .poll(() =>
      taps.map(({ events }) => events.map(({ pipeline, text }) => `${pipeline} ${JSON.parse(text).body}`).sort()),
    )
    .toEqual([['a DEBUG', 'a two'], ['b DEBUG']]);
  await expect(tap({ pipeline: 'c' })).rejects.toThrow('it has no pipeline "c", only: a, b');
  await expect(tap({ sink: 'other' })).rejects.toThrow('it has no sink "other", only: main');
});

test("a tap for one Pod is told of a batch's refusals, without another Pod's text", async ({ rig }) => {
  withTimeToSpare();
  const pipeline = rig.pipeline();
  const sourceOf = (name: string) => ({
    ...rig.pipeline({ paths: [`/logs/${name}.log`], source: { name } }).sources[0],
    name,
  });
  pipeline.sources = [sourceOf('a'), sourceOf('b')];
  pipeline.sinks[0].options = { type: 'dev', resultStatus: 'drop' };
  const seen = await (await tappable(rig, [pipeline])).tap({ pod: 'a/web-0' });
  rig.write('b.log', ['private']);
  await expect.poll(seen.lines).toEqual(['shop -> main DROPPED (refused: resultStatus is drop)']);
});

test("a Secret's value is neither shown nor found by a filter", async ({ rig }) => {
  withTimeToSpare();
  const password = 'hunter"2\\';
  const { tap } = await tappable(rig, { source: { fields: { password } } }, { secrets: { values: [password] } });
  const [guessing, all] = [await tap({ filter: 'hunter|last' }), await tap()];
  rig.write('a.log', ['first', `${'x'.repeat(20_000)}`, 'last']);
  await expect.poll(() => [guessing.events.length, all.events.length]).toEqual([1, 3]);
  expect(all.lines()[0]).toBe('shop -> main {"fields":{"password":"[secret]"},"body":"first"}');
  expect([all.events[1].isCut, all.events[1].text.length]).toEqual([true, 16_384]);
  expect(guessing.lines()[0]).toContain('last');
});

test('under load it samples and says so, and all is delivered', async ({ rig }) => {
  const seen = await (await tappable(rig)).tap({ eventsPerSecond: 5 });
  rig.write('a.log', numbered(1, 20_000));
  expect(await rig.stop()).toHaveLength(20_000);
  await expect.poll(() => seen.events.length + seen.skipped).toBe(20_000);
  expect(seen.events.length).toBeGreaterThan(0);
  expect(seen.skipped).toBeGreaterThan(19_000);
});

test('a caller that stops reading holds nothing up, and one that leaves is forgotten', async ({ rig }) => {
  withTimeToSpare();
  const { tap, point } = await tappable(rig);
  const seen = await tap();
  seen.socket.removeAllListeners('data').pause();
  rig.write('a.log', numbered(1, 1500, 'x'.repeat(15_000)));
  await rig.arrived(1500);
  seen.socket.destroy();
  await expect.poll(() => point.watcher).toBeUndefined();
});

test("a caller who cannot read the collector's log is refused, also with an earlier code", async ({ rig }) => {
  const { tap, lines } = await tappable(rig);
  await tap();
  const earlier = JSON.parse(lines[0]).code;
  for (const code of ['', 'x'.repeat(22), earlier]) {
    const log = async () => Readable.from([JSON.stringify({ tap: JSON.parse(lines.at(-1)).tap, code })]);
    await expect(tap({}, { log })).rejects.toThrow('the code is wrong');
  }
});

test('the log is let go once it has given the code', async ({ rig }) => {
  const { tap, lines } = await tappable(rig);
  const following = new Readable({ read() {}, destroy: (_, done) => done(new Error('Request aborted')) });
  const log = async () => {
    following.push(`not JSON\n${lines[0]}`);
    return following;
  };
  await tap({}, { log });
  expect(following.destroyed).toBe(true);
});

test('where several namespaces share the collector, its log alone is not enough', async ({ rig }) => {
  const { tap } = await tappable(rig, {}, { proofDirectory: rig.logs });
  for (const guess of [undefined, 'x'.repeat(22)]) {
    await expect(tap({}, { readFile: async () => guess })).rejects.toThrow('the code is wrong');
  }
  await tap();
  expect(readdirSync(rig.logs)).toEqual([]);
});

test.skipIf(process.platform !== 'linux')('a caller from any other address gets no answer', async ({ rig }) => {
  const { tap, lines } = await tappable(rig);
  await expect(tap({}, {}, '127.0.0.6')).rejects.toThrow(/does not answer to tap|ECONNRESET/);
  expect(lines).toEqual([]);
});

test('callers and their requests are limited', async ({ rig }) => {
  const { tap } = await tappable(rig);
  await expect(tap({ filter: 'x'.repeat(20_000) })).rejects.toThrow(/too long|ECONNRESET/);
  await expect(tap({ eventsPerSecond: 1001 })).rejects.toThrow('a bad eventsPerSecond');
  await expect(tap({ filter: '(' })).rejects.toThrow('the filter is not a regexp');
  for (let count = 0; count < 4; count++) await tap();
  await expect(tap()).rejects.toThrow('already has 4 taps');
});

test('a line cannot steer the terminal, and JSON output keeps its numbers', () => {
  const event = { type: 'event', pipeline: 'p', sink: 's', text: '{"id":9007199254740993,"body":"\u009b2J"}' } as const;
  expect(eventAsText({ ...event, text: 'a\u001b[2J\nb' })).toBe('p -> s a\\u001b[2J\\nb');
  expect(eventAsJson(event)).toBe('{"pipeline":"p","sink":"s","event":{"id":9007199254740993,"body":"\\u009b2J"}}');
});
