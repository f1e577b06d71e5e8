import { describe, expect, it } from 'vitest';
import { retryDelayMs } from '../../src/collector/delivery/backoff.ts';
import { parseBulk } from '../support/bulk-server.ts';
import { numbered, test } from './rig.ts';

describe('delivery', () => {
  test('of a partial bulk retries only the 429, and counts and logs the 400', async ({ rig }) => {
    const statuses = new Map([
      ['busy', [429]],
      ['bad', [400, 400]],
    ]);
    rig.bulk.itemFault = ({ source }) => statuses.get(source.body)?.shift();
    rig.write('a.log', ['one', 'busy', 'bad', 'two']);
    await rig.start();
    expect(await rig.stop()).toEqual(['one', 'two', 'busy']);
    expect(rig.lane()).toMatchObject({ eventsSent: 3, eventsRetried: 1, eventsDropped: { refused: 1 } });
    expect(rig.logged(/events dropped: .*400 mapper_parsing_exception/)).toMatchObject([{ events: 1 }]);
  });

  test('splits on 413, drops only a lone oversize event, and keeps the order', async ({ rig }) => {
    rig.bulk.fault = ({ body }) => (body.length > 2000 ? { status: 413 } : undefined);
    rig.write('a.log', [...numbered(1, 300), 'x'.repeat(3000), ...numbered(301, 600)]);
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 600));
    expect(rig.lane().eventsDropped).toEqual({ too_large: 1 });
  });

  test.for([401, 403, 429, 500, 503, 'reset'] as const)('retries %s', async (fault, { rig }) => {
    rig.bulk.fault = () => (fault === 'reset' ? fault : { status: fault });
    rig.write('a.log', numbered(1, 3));
    await rig.start();
    await expect.poll(() => rig.lane().failing).toBe(true);
    rig.unblock();
    expect(await rig.stop()).toEqual(numbered(1, 3));
    expect(rig.lane()).toMatchObject({ failing: false, eventsDropped: {} });
  });

  test.for([1, 3])('with parallelism %i gets past a refused line that came alone', async (parallelism, { rig }) => {
    rig.bulk.fault = ({ body }) => (body.includes('bad') ? { status: 400 } : undefined);
    rig.write('a.log', ['bad']);
    await rig.start({ sink: { parallelism } });
    await expect.poll(() => rig.lane().failing).toBe(true);
    expect(rig.lane().eventsDropped).toEqual({});
    rig.write('a.log', numbered(1, 3));
    expect(await rig.stop()).toEqual(numbered(1, 3));
    expect(rig.lane()).toMatchObject({ eventsDropped: { refused: 1 }, sources: [{ lagBytes: 0 }] });
  });

  test('in an outage reads two batches ahead and moves no offset', async ({ rig }) => {
    await rig.start({ queue: { batchSize: 100 } });
    await rig.block('a.log', numbered(1000, 9999));
    await expect.poll(() => rig.savedOffsets()).toContain('"size":90000,"acked":{"offset":0,');
    expect(rig.lane()).toMatchObject({ linesRead: 200, sources: [{ lagBytes: 90_000 }] });
  });

  test('in parallel never stores an offset past a batch that is not acknowledged', async ({ rig }) => {
    rig.bulk.fault = (request) => (parseBulk(request)[0].source.body === 'line 10' ? { status: 503 } : undefined);
    rig.write('a.log', numbered(10, 49));
    await rig.start({ queue: { batchSize: 10 }, sink: { parallelism: 4 } });
    await rig.acknowledged(30);
    await rig.stop(0);
    expect(rig.savedOffsets()).toContain('"acked":{"offset":0,');
    expect(rig.logged(/320 bytes are still unsent at exit/)).toHaveLength(1);
  });

  test('gives up only where retryMaxCount says so', async ({ rig }) => {
    rig.bulk.fault = () => ({ status: 503 });
    rig.write('a.log', numbered(1, 3));
    await rig.start({ interceptors: [{ type: 'retry', retryMaxCount: 1 }] });
    await rig.stop();
    expect(rig.bulk.requests).toHaveLength(3);
    expect(rig.lane().eventsDropped).toEqual({ retries_exhausted: 3 });
  });

  test('to one sink goes on while another sink and another pipeline are blocked', async ({ rig }) => {
    const pipeline = rig.pipeline({ queue: { batchSize: 10 } });
    const blocked = rig.pipeline({ sink: { index: 'blocked' } });
    pipeline.sinks.push({ ...blocked.sinks[0], name: 'blocked' });
    rig.bulk.fault = ({ path }) => (path.startsWith('/blocked') ? 'hang' : undefined);
    rig.write('a.log', numbered(1, 500));
    await rig.start([pipeline, { ...blocked, id: 'other' }]);
    await rig.arrived(500);
    expect(rig.bulk.bodies()).toEqual(numbered(1, 500));
  });

  test('under rateLimit holds lines back in the file, until a drain', async ({ rig }) => {
    rig.write('a.log', numbered(1, 1000));
    await rig.start({ interceptors: [{ type: 'rateLimit', qps: 5 }] });
    await rig.arrived(3);
    expect(rig.lane().linesRead).toBeLessThan(500);
    expect(await rig.stop()).toEqual(numbered(1, 1000));
  });

  test('counts what an interceptor drops, and moves past it', async ({ rig }) => {
    rig.write('a.log', numbered(1, 9));
    await rig.start({ interceptors: [{ type: 'transformer', actions: [{ action: 'dropEvent()' }] }] });
    expect(await rig.stop()).toEqual([]);
    expect(rig.lane()).toMatchObject({ eventsDropped: { filtered: 9 }, sources: [{ lagBytes: 0 }] });
  });
});

describe('the process', () => {
  test('on SIGTERM cuts a long Retry-After short, drains and exits 0', async ({ rig }) => {
    rig.bulk.fault = () => ({ status: 429, headers: { 'retry-after': '300' } });
    rig.write('a.log', numbered(1, 3));
    const running = rig.spawn();
    await expect.poll(() => running.stderr).toContain('will retry');
    rig.unblock();
    rig.write('a.log', numbered(4, 6));
    expect(await running.kill('SIGTERM')).toBe(0);
    expect(rig.bulk.bodies()).toEqual(numbered(1, 6));
  });

  test('exits 0 within its drain time though the sink is down, and says what is unsent', async ({ rig }) => {
    rig.bulk.fault = () => 'hang';
    rig.write('a.log', numbered(1, 3));
    const running = rig.spawn({}, ['--drain-timeout', '200ms']);
    await running.started();
    expect(await running.kill('SIGTERM')).toBe(0);
    expect(running.stderr).toContain('21 bytes are still unsent');
  });

  test('with exactlyOnce repeats nothing after a lost reply, a kill and a copytruncate', async ({ rig }) => {
    const setup = { sink: { exactlyOnce: true } };
    rig.bulk.fault = () => 'lose-reply';
    const first = rig.spawn(setup);
    await first.started();
    rig.write('a.log', ['same', ...numbered(1, 20)]);
    await rig.arrived(21);
    await first.kill('SIGKILL');
    rig.unblock();
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', ['same', ...numbered(21, 30)]);
    const second = rig.spawn(setup);
    await second.started();
    expect(await second.kill('SIGTERM')).toBe(0);
    expect(rig.bulk.bodies()).toEqual(['same', ...numbered(1, 20), 'same', ...numbered(21, 30)]);
  });

  test("serves metrics in which users' text stays text", async ({ rig }) => {
    rig.write('a.log', numbered(1, 3));
    const running = rig.spawn({ source: { name: 'a"b\\c\nd' }, sink: { password: 'hunter2', username: 'u' } }, [
      '--metrics-port',
      '0',
    ]);
    await expect.poll(() => running.stderr).toContain('serving metrics');
    const page = async (path: string) =>
      (await fetch(`http://127.0.0.1:${/"port":(\d+)/.exec(running.stderr)[1]}${path}`)).text();
    await expect
      .poll(() => page('/metrics'))
      .toContain('tailcar_events_sent_total{pipeline="shop",sink="elasticsearch"} 3\n');
    expect(await page('/metrics')).toContain(
      'tailcar_lines_read_total{pipeline="shop",sink="elasticsearch",source="a\\"b\\\\c\\nd"} 3\n',
    );
    expect(JSON.parse(await page('/status')).pipelines[0].sinks[0].eventsSent).toBe(3);
    expect((await page('/status')) + running.stderr).not.toContain('hunter2');
  });
});

describe('back-off', () => {
  it('grows to a ceiling, and is spread over half to one and a half times its value', () => {
    expect([0, 1, 2, 50].map((attempt) => retryDelayMs(attempt, undefined, 0.5))).toEqual([500, 750, 1125, 20_000]);
    expect([0, 1].map((random) => retryDelayMs(50, undefined, random))).toEqual([10_000, 30_000]);
  });

  it('waits at least as long as Retry-After asks, within reason', () => {
    expect([0, 1].map((random) => retryDelayMs(0, 8000, random))).toEqual([8000, 10_000]);
    expect(retryDelayMs(0, 86_400_000, 0)).toBe(300_000);
  });
});
