import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { type Respond, startRecordingServer } from '../../support/recording-server.ts';
import { test as base, numbered, type Rig, type Setup, text } from '../rig.ts';

async function startReceiver() {
  const accepted: { Events: Record<string, never>[] }[] = [];
  const server = await startRecordingServer((request) => {
    const answer = receiver.fault?.(request);
    if (!answer) accepted.push(JSON.parse(request.body.toString()));
    return answer;
  });
  const receiver = {
    ...server,
    accepted,
    fault: undefined as Respond | undefined,
    items: () => accepted.flatMap(({ Events }) => Events),
    lines: () => receiver.items().map(({ body }) => body[0]),
    got: (count: number) => expect.poll(() => receiver.items().length).toBeGreaterThanOrEqual(count),
  };
  return receiver;
}

const test = base.extend<{ receiver: Awaited<ReturnType<typeof startReceiver>> }>({
  async receiver({ rig: _ }, use) {
    const receiver = await startReceiver();
    await use(receiver);
    await receiver.close();
  },
});

const errors = { type: 'logAlert', matcher: { contains: ['ERROR'] }, additions: { team: 'shop' } };
const silence = { type: 'logAlert', advanced: { enabled: true, mode: ['noData'], duration: '150ms' } };

function withListener(rig: Rig, listener: object, setup: Setup = {}) {
  return { ...rig.pipeline({ interceptors: [errors], ...setup }), alertListener: { batchTimeout: '5ms', ...listener } };
}

/** The sink `alerts` beside the rig's own. */
function withSink(rig: Rig, sink: object, setup: Setup = {}) {
  const pipeline = rig.pipeline({ interceptors: [errors], ...setup });
  pipeline.sinks.push({ name: 'alerts', options: { type: 'alertWebhook', sendOnlyMatched: true, ...sink } });
  return pipeline;
}

const laneOf = (rig: Rig, name: string) => rig.collector.report().pipelines[0].sinks.find((one) => one.name === name);

describe('the listener', () => {
  test("gets an event as Loggie's does, as it is when the rule matches", async ({ rig, receiver }) => {
    const later = { type: 'transformer', actions: [{ action: 'dropEvent()' }] };
    const source = { fields: { app: 'web' }, multi: { active: true, pattern: '^\\S' } };
    const listener = { addr: [`${receiver.url}/hook?key=1`], method: 'put', lineLimit: 1, headers: { 'X-Team': 'a' } };
    await rig.start([withListener(rig, listener, { source, interceptors: [errors, later] })]);
    rig.write('a.log', ['fine', 'ERROR "x"', '  at one', '  at two', 'fine']);
    expect(await rig.stop()).toEqual([]);
    const [{ method, path, headers }] = receiver.requests;
    expect([method, path, headers['x-team'], headers['content-type']]).toEqual([
      'PUT',
      '/hook?key=1',
      'a',
      'application/json',
    ]);
    const timestamp = expect.stringMatching(/^\d{4}-.*Z$/);
    const _meta = {
      pipelineName: 'shop',
      sourceName: 'pod-app',
      timestamp,
      reason: 'contained ERROR',
      additions: { team: 'shop' },
    };
    expect(receiver.accepted).toMatchObject([
      { Events: [{ body: ['ERROR "x"', 'at one'], fields: { app: 'web' }, _meta }] },
    ]);
  });

  test('alerts once with three sinks, of which the first is dead, and across a restart', async ({ rig, receiver }) => {
    const pipeline = withListener(rig, { addr: [receiver.url] });
    const dev = (name: string, resultStatus: string) => ({ name, options: { type: 'dev', resultStatus } });
    pipeline.sinks = [dev('dead', 'fail'), ...pipeline.sinks, dev('other', 'success')];
    await rig.start([pipeline]);
    rig.write('a.log', ['ERROR 1', 'fine', 'ERROR 2']);
    await expect.poll(() => laneOf(rig, 'logAlert').eventsSent).toBe(2);
    await rig.arrived(3);
    await rig.stop(0);
    pipeline.sinks[0] = dev('dead', 'success');
    await rig.start([pipeline]);
    rig.write('a.log', ['ERROR 3']);
    await rig.stop();
    expect(laneOf(rig, 'dead').eventsSent).toBe(4);
    expect(receiver.lines()).toEqual(numbered(1, 3, 'ERROR'));
  });

  test('a dead address holds up neither the logs nor another, and gets its alerts after a restart', async ({
    rig,
    receiver,
  }) => {
    receiver.fault = ({ path }) => (path === '/dead' ? { status: 503 } : undefined);
    const pipeline = withListener(rig, { addr: [`${receiver.url}/dead`, `${receiver.url}/well`] });
    await rig.start([pipeline]);
    rig.write('a.log', ['ERROR 1', ...numbered(1, 5000)]);
    await rig.arrived(5001);
    await expect.poll(() => [laneOf(rig, 'logAlert').failing, laneOf(rig, 'logAlert_2').eventsSent]).toEqual([true, 1]);
    await rig.stop(0);
    await rig.start([withListener(rig, { addr: [`${receiver.url}/mended`, `${receiver.url}/well`] })]);
    await rig.stop();
    expect(receiver.lines()).toEqual(['ERROR 1', 'ERROR 1']);
    expect(receiver.requests.filter(({ path }) => path === '/mended')).toHaveLength(1);
  });

  test('alerts keep the order of their lines, and say where each is', async ({ rig, receiver }) => {
    const interceptors = [{ type: 'logAlert', matcher: { contains: ['b', 'a'] } }];
    await rig.start([withListener(rig, { addr: [receiver.url] }, { interceptors })]);
    rig.write('a.log', ['a', '-', 'b']);
    await rig.stop();
    expect(receiver.items().map(({ _meta }) => [_meta.reason, _meta.systemState])).toEqual([
      ['contained a', { filename: '/logs/a.log', offset: 0, lineNumber: 1 }],
      ['contained b', { filename: '/logs/a.log', offset: 4, lineNumber: 3 }],
    ]);
  });

  test('each rule that matches alerts, in requests of batchSize', async ({ rig, receiver }) => {
    const other = { ...errors, name: 'other', additions: { team: 'ops' } };
    const listener = { addr: [receiver.url], batchSize: 4, batchTimeout: '1h' };
    await rig.start([withListener(rig, listener, { interceptors: [errors, other] })]);
    rig.write('a.log', numbered(1, 3, 'ERROR'));
    await receiver.got(6);
    expect(receiver.accepted.map(({ Events }) => Events.length)).toEqual([4, 2]);
    expect(receiver.items().filter(({ _meta }) => _meta.additions.team === 'ops')).toHaveLength(3);
  });

  test('a rule that is added, or comes back, does not alert on older lines', async ({ rig, receiver }) => {
    await rig.start();
    for (const round of [1, 2]) {
      rig.write('a.log', ['ERROR old']);
      await rig.arrived(2 * round - 1);
      await rig.edit([withListener(rig, { addr: [receiver.url] })]);
      await expect.poll(() => laneOf(rig, 'logAlert').sources[0].filesMatched).toBe(1);
      rig.write('a.log', [`ERROR ${round}`]);
      await receiver.got(round);
      await rig.edit({});
    }
    await rig.stop();
    expect(receiver.lines()).toEqual(['ERROR 1', 'ERROR 2']);
  });

  test("a new sink never takes over the listener's offsets", async ({ rig, receiver }) => {
    await rig.start([withListener(rig, { addr: [receiver.url] })]);
    rig.write('a.log', ['ERROR 1']);
    await expect.poll(() => laneOf(rig, 'logAlert').eventsSent).toBe(1);
    const pipeline = rig.pipeline();
    pipeline.sinks.push({ name: 'new', options: { type: 'dev' } });
    await rig.edit([pipeline]);
    await rig.stop();
    expect(laneOf(rig, 'new').eventsSent).toBe(1);
  });

  test.for([
    [{ addr: ['http://${_env.NO_SUCH_VARIABLE}'] }, /alertListener: addr: .*NO_SUCH_VARIABLE is not set/],
    [{ addr: ['http://127.0.0.1:1'], template: '{{if}}' }, /alertListener.template: line 1/],
  ] as const)('one that cannot start is reported, and the logs are sent: %#', async ([listener, message], { rig }) => {
    await rig.start([]);
    await rig.edit([withListener(rig, listener)]);
    rig.write('a.log', ['ERROR 1']);
    expect(await rig.stop()).toEqual(['ERROR 1']);
    expect(rig.collector.report().pipelines[0].error).toMatch(message);
  });
});

describe('the sink', () => {
  test('gets every event, as in Loggie, with one request for each group', async ({ rig, receiver }) => {
    const sink = { addr: receiver.url, sendOnlyMatched: false, groupKey: '${user.id}' };
    await rig.start([withSink(rig, sink, { interceptors: [{ type: 'jsonDecode', drop: ['body'] }] })]);
    rig.write('a.log', ['{"user":{"id":1},"_meta":"forged"}', '{"user":{"id":2}}', '{"user":{"id":1}}']);
    await rig.stop();
    expect(receiver.accepted.map(({ Events }) => Events.map(({ user }) => user.id))).toEqual([[1, 1], [2]]);
    expect(receiver.items()[0]._meta.pipelineName).toBe('shop');
  });

  test('a failed group is sent again, and no other', async ({ rig, receiver }) => {
    receiver.fault = () => (receiver.requests.length === 2 ? 'reset' : undefined);
    await rig.start([withSink(rig, { addr: receiver.url, groupKey: '${body}' })]);
    rig.write('a.log', ['fine', ...numbered(1, 3, 'ERROR')]);
    expect(await rig.stop()).toHaveLength(4);
    expect(receiver.lines()).toEqual(numbered(1, 3, 'ERROR'));
    expect(receiver.items()[0]._meta.reason).toBe('contained ERROR');
  });

  test('an alert that the receiver refuses is dropped alone, and counted', async ({ rig, receiver }) => {
    receiver.fault = ({ body }) => (body.includes('ERROR 2') ? { status: 400 } : undefined);
    await rig.start([withSink(rig, { addr: receiver.url })]);
    rig.write('a.log', numbered(1, 4, 'ERROR'));
    await rig.stop();
    expect(receiver.lines().sort()).toEqual(['ERROR 1', 'ERROR 3', 'ERROR 4']);
    expect(laneOf(rig, 'alerts').eventsDropped).toEqual({ refused: 1 });
  });

  test('a template that always fails is reported, and its alerts wait for the edit that mends it', async ({
    rig,
    receiver,
  }) => {
    await rig.start([withSink(rig, { addr: receiver.url, template: '{"a": oops}' })]);
    rig.write('a.log', numbered(1, 2, 'ERROR'));
    await expect
      .poll(() => laneOf(rig, 'alerts').lastError?.message)
      .toMatch(/the template failed: its text is not JSON/);
    await rig.edit([withSink(rig, { addr: receiver.url })]);
    await rig.stop();
    expect(receiver.lines()).toEqual(numbered(1, 2, 'ERROR'));
  });

  test('a storm is cut to the rate and counted, and the logs all arrive', async ({ rig, receiver }) => {
    await rig.start([withSink(rig, { addr: receiver.url, maxAlertsPerMinute: 5 })]);
    rig.write('a.log', numbered(1, 5000, 'ERROR'));
    expect(await rig.stop()).toHaveLength(5000);
    const { length } = receiver.items();
    expect(receiver.lines().slice(0, 5)).toEqual(numbered(1, 5, 'ERROR'));
    expect(length).toBeLessThan(10);
    expect(laneOf(rig, 'alerts').eventsDropped).toEqual({ rate_limited: 5000 - length });
  });

  test('the next alert says how many were dropped', async ({ rig, receiver }) => {
    await rig.start([withSink(rig, { addr: receiver.url, maxAlertsPerMinute: 600 })]);
    rig.write('a.log', numbered(1, 3000, 'ERROR'));
    const suppressed = () => {
      rig.write('a.log', ['ERROR again']);
      return receiver.items().find(({ _meta }) => _meta.suppressed)?._meta.suppressed;
    };
    await expect.poll(suppressed).toBeGreaterThan(0);
  });

  test('a group waits for its threshold, but not for ever', async ({ rig, receiver }) => {
    const sink = { addr: receiver.url, alertSendingThreshold: 3 };
    await rig.start([withSink(rig, sink)]);
    rig.write('a.log', ['ERROR 1', 'ERROR 2']);
    await expect.poll(() => laneOf(rig, 'alerts')).toMatchObject({ linesRead: 2, sources: [{ lagBytes: 0 }] });
    rig.write('a.log', ['ERROR 3', 'ERROR 4']);
    await receiver.got(3);
    await rig.edit([withSink(rig, { ...sink, maxGroupWait: '20ms', groupKey: '${body}' })]);
    rig.write('a.log', ['ERROR 5']);
    await receiver.got(4);
    await rig.stop();
    expect(receiver.accepted.map(({ Events }) => Events.map(({ body }) => body[0].at(-1)).join(''))).toEqual([
      '123',
      '5',
      '4',
    ]);
  });

  test('a dead receiver does not hold up a source that all sinks share', async ({ rig, receiver }) => {
    receiver.fault = () => 'hang';
    const path = join(rig.home, 'in.sock');
    const pipeline = withSink(rig, { addr: receiver.url, maxAlertsPerMinute: 60_000 });
    pipeline.sources = [{ name: 'in', container: '', inputs: [], options: { type: 'unix', name: 'in', path } }];
    await rig.start([pipeline], { limits: { memoryBytes: 16 * 1024 ** 2, descriptors: 1024 } });
    const socket = connect(path).end(text(numbered(1, 10_000, `ERROR ${'x'.repeat(400)}`)));
    await once(socket.resume(), 'close');
    await rig.arrived(10_000);
    await expect.poll(() => laneOf(rig, 'alerts').linesRead).toBe(10_000);
    await rig.stop(0);
    const { buffer_full, stopped, rate_limited = 0 } = laneOf(rig, 'alerts').eventsDropped;
    expect([buffer_full > 0, stopped > 0, buffer_full + stopped + rate_limited]).toEqual([true, true, 10_000]);
  });

  test('it can be the deadLetter of another', async ({ rig, receiver }) => {
    const pipeline = rig.pipeline();
    pipeline.sinks[0].options = {
      type: 'dev',
      resultStatus: 'drop',
      deadLetter: { type: 'alertWebhook', addr: receiver.url },
    };
    await rig.start([pipeline]);
    rig.write('a.log', ['one']);
    await rig.stop();
    expect(receiver.items()).toMatchObject([{ body: ['{"body":"one"}'], refused: { sink: 'main' } }]);
  });
});

describe('no data', () => {
  test("is told again after each period, to the pipeline's own receiver alone", async ({ rig, receiver }) => {
    const setup = {
      interceptors: [{ ...silence, additions: { team: 'shop' } }],
      source: { fields: { podname: 'web-0' } },
    };
    const other = { ...withSink(rig, { addr: `${receiver.url}/other` }), id: 'other', name: 'other' };
    await rig.start([withListener(rig, { addr: [receiver.url], batchTimeout: '1h' }, setup), other]);
    await receiver.got(2);
    expect(receiver.items()[1]).toMatchObject({
      body: ['long time no message!'],
      reason: 'NoDataAlert',
      additions: { team: 'shop' },
      fields: { podname: 'web-0' },
      _meta: { pipelineName: 'shop' },
    });
    expect(new Set(receiver.requests.map(({ path }) => path))).toEqual(new Set(['/']));
  });
});
