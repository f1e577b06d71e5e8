import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasLoki, startLoki } from '../cluster/backends/loki.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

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
