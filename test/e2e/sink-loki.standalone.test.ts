import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasLoki, startLoki } from '../cluster/backends/loki.ts';
import { deliver } from '../collector/sinks/deliver.ts';
import { startShipper } from '../collector/sinks/shipper.ts';
import { event, open } from '../collector/sinks/support.ts';

const isInstalled = hasLoki();
if (!isInstalled) console.warn('The tests against real Loki are skipped: there is no `loki` on the PATH.');

describe.runIf(isInstalled)('real Loki', () => {
  let server: Awaited<ReturnType<typeof startLoki>>;
  beforeAll(async () => {
    server = await startLoki({
      short: { max_line_size: 256 },
      slow: { ingestion_rate_mb: 0.25, ingestion_burst_size_mb: 0.25 },
      bare: { allow_structured_metadata: false, discover_log_levels: false },
      labelled: { enforced_labels: ['team'] },
    });
  });
  afterAll(() => server?.remove());

  const to = (job: string, options: object = {}) => ({
    sink: { type: 'loki', url: server.url, tenantId: 'shop', labels: { job }, ...options },
  });
  const decoded = (job: string, options: object = {}) => ({
    ...to(job, { entryLine: 'msg', ...options }),
    interceptors: [{ type: 'jsonDecode' }],
  });
  const entriesOf = (job: string, tenant = 'shop') => server.entries(tenant, `{job="${job}"}`);
  const linesOf = async (job: string, tenant = 'shop') => (await entriesOf(job, tenant)).map(({ line }) => line);
  const json = (events: object[]) => events.map((event) => JSON.stringify(event));

  test('a restart of the server loses no line, and keeps the order', async () => {
    const shipper = await startShipper({
      chosen: to('restart', { compress: true }),
      automatic: to('', { labels: undefined }),
    });
    await shipper.writeThroughRestart(server);
    expect(await linesOf('restart')).toEqual(shipper.lines);
    expect((await server.entries('shop', '{fields_via="automatic"}')).map(({ line }) => line)).toEqual(shipper.lines);
  });

  test('equal lines are all stored', async () => {
    const shipper = await startShipper({ equal: to('equal') });
    shipper.write(Array(3000).fill('same'));
    await shipper.settled();
    expect(await linesOf('equal')).toHaveLength(3000);
  });

  test('no value is lost for a name that Loki cannot have', async () => {
    const shipper = await startShipper({ names: decoded('names') });
    const odd = { 用户: 'v1', 订单: 'v2', '': 'v3', 'a-b': 'v4', 'a.b': 'v5', _: 'v6', a__b: 'v7', '1': 'v8' };
    shipper.write(json([{ msg: 'before' }, { msg: 'odd', ...odd }, { msg: 'after' }]));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 3 }]);
    const stored = JSON.stringify((await entriesOf('names'))[1]);
    for (const value of Object.values(odd)) expect(stored).toContain(value);
  });

  test('lines over its size are counted exactly, and their neighbours are stored once', async () => {
    const shipper = await startShipper({ short: to('short', { tenantId: 'short' }) });
    const good = Array.from({ length: 200 }, (_, at) => `line ${at}`);
    shipper.write(good.toSpliced(50, 0, 'x'.repeat(300), 'x'.repeat(300), 'x'.repeat(400)));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 200, eventsDropped: { refused: 3 } }]);
    expect(await linesOf('short', 'short')).toEqual(good);
  });

  test('a second sink gets exactly the lines that are refused', async () => {
    const { sink: deadLetter } = to('kept');
    const shipper = await startShipper({ keeping: to('keeping', { tenantId: 'short', deadLetter }) });
    const good = Array.from({ length: 200 }, (_, at) => `line ${at}`);
    const bad = ['x'.repeat(300), 'y'.repeat(400)];
    shipper.write(good.toSpliced(150, 0, bad[1]).toSpliced(50, 0, bad[0]));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 200, eventsDropped: { dead_letter: 2 } }]);
    expect(await linesOf('keeping', 'short')).toEqual(good);
    const kept = await entriesOf('kept');
    expect(kept.map(({ line }) => JSON.parse(line).body)).toEqual(bad);
    expect(kept[0].labels.refused_detail).toMatch(/max entry size/i);
  });

  test('lines keep their own times, and those that it finds too old or too new are counted', async () => {
    const shipper = await startShipper({
      own: decoded('own', { timeField: 'ts', labels: { job: 'own', app: '${app}' } }),
    });
    const now = Math.floor(Date.now() / 1000);
    const at = (hours: number, app: string) => ({ ts: now + hours * 3600, app, msg: `${hours} ${app}` });
    const stored = [at(-2, 'a'), at(-2, 'a'), at(-1, 'b')];
    shipper.write(json([...stored, at(-5, 'a'), at(-5, 'b'), at(-200, 'a'), at(1, 'b')]));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 3, eventsDropped: { refused: 4 } }]);
    expect((await entriesOf('own')).map(({ time, line }) => [time, line])).toEqual(
      stored.map(({ ts, msg }, index) => [`${ts}00000000${index % 2}`, msg]),
    );
  });

  test('lines that were read before their stream moved on, as in a long outage, still arrive', async () => {
    const entry = (time: number, line: string) => ({ ...event(line), time });
    const { sink, encode } = await open(to('behind').sink);
    expect(await deliver(sink, encode([entry(Date.now(), 'from another Pod')]))).toEqual({ sent: 1 });
    const held = entry(Date.now() - 2 * 3600_000, 'held');
    expect(await deliver(sink, encode([held, held]))).toEqual({ sent: 2 });
    expect(await linesOf('behind')).toEqual(['from another Pod', 'held', 'held']);
  });

  test('a backlog larger than its burst arrives in smaller pushes', async () => {
    const shipper = await startShipper({ slow: to('slow', { tenantId: 'slow' }) });
    shipper.write(Array.from({ length: 600 }, (_, at) => `${at} `.padEnd(900, 'x')));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 600 }]);
    expect(await linesOf('slow', 'slow')).toEqual(shipper.lines);
  });

  test('a wrong setup drops nothing, and says what to change', async () => {
    const shipper = await startShipper({
      path: to('wrong', { url: `${server.url}/wrong` }),
      none: to('wrong', { tenantId: undefined }),
      slash: to('wrong', { tenantId: 'shop/prod' }),
      two: to('wrong', { tenantId: 'a|b' }),
      bare: to('wrong', { tenantId: 'bare' }),
      labelled: to('wrong', { tenantId: 'labelled' }),
    });
    shipper.write(['a', 'b']);
    const reports = await shipper.until('the refusals', ({ failing }) => failing);
    expect(reports.map(({ lastError }) => lastError?.message)).toEqual(
      ['check the path', 'tenantId', 'tenantId', 'tenantId', 'structuredMetadata: false', 'setup may be at fault'].map(
        (words) => expect.stringContaining(words),
      ),
    );
    expect(reports.map(({ eventsDropped }) => eventsDropped)).toEqual(Array(6).fill({}));
  });
});
