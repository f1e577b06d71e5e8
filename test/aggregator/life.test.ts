import { expect, test } from 'vitest';
import { startSink } from '../agent/node.ts';
import { aggregatorConfig, devSource, startRelease } from './support.ts';

test('every replica runs its configs, takes an edit, and shows in their status and Events', async (context) => {
  const sink = await startSink(context);
  const { fake, run, status, messages } = await startRelease(context, { sink: sink.wire.options });
  fake.put(aggregatorConfig('trial'));
  const [first] = await Promise.all([run('main-a'), run('main-b')]);
  await expect.poll(() => sink.events).toHaveLength(10);
  await expect.poll(status('trial')).toMatchObject({ state: 'Ready', ready: '2/2' });
  await expect.poll(messages('syncSuccess')).toEqual(['Sync type cluster [tailcar/main-a tailcar/main-b] success']);
  expect(await first.readiness()).toBe('ok\n');
  expect(await first.metrics()).toMatch(/^tailcar_lines_read_total\{.*trial.*\} 5$/m);
  expect(await first.metrics()).toMatch(/^tailcar_certificate_expiry_timestamp_seconds \d+$/m);

  fake.put(aggregatorConfig('trial', [devSource, { ...devSource, name: 'more', byteSize: 7 }]));
  await expect
    .poll(() => sink.bodies().map(({ length }) => length))
    .toEqual([...Array(10).fill(20), ...Array(10).fill(7)]);
});

test('after SIGTERM it is unready, and ends once its sink has what it holds', async (context) => {
  const sink = await startSink(context);
  sink.isDown = true;
  const { fake, run } = await startRelease(context, { sink: sink.wire.options });
  fake.put(aggregatorConfig('trial'));
  const aggregator = await run('main-a');
  await expect.poll(aggregator.metrics).toMatch(/^tailcar_lines_read_total\{.*\} 5$/m);
  aggregator.child.kill('SIGTERM');
  await expect.poll(aggregator.readiness).toBe('it is stopping\n');
  sink.isDown = false;
  expect(await aggregator.exited).toBe(0);
  expect(sink.events).toHaveLength(5);
});

test('a new replica that can run nothing stays unready, and one that has been ready stays so', async (context) => {
  const { fake, run, status } = await startRelease(context);
  const broken = aggregatorConfig('trial', [devSource], {
    sinkRef: '',
    sink: JSON.stringify({ ...(await startSink(context)).wire.options, username: 'a', password: '${_env.MISSING}' }),
  });
  fake.put(broken);
  const aggregator = await run('main-a');
  await expect.poll(aggregator.readiness).toBe('none of its pipelines can run\n');
  const degraded = {
    state: 'Degraded',
    message: { reason: expect.stringMatching(/^an aggregator cannot apply.*MISSING/) },
  };
  await expect.poll(status('trial')).toMatchObject(degraded);

  fake.put(aggregatorConfig('trial'));
  await expect.poll(aggregator.readiness).toBe('ok\n');
  await expect.poll(status('trial')).toMatchObject({ state: 'Ready' });
  fake.put(broken);
  await expect.poll(status('trial')).toMatchObject(degraded);
  expect(await aggregator.readiness()).toBe('ok\n');
});

test.for([
  [{ configUrl: '' }, 'TAILCAR_CONFIG_URL is not set'],
  [{ shutdownSeconds: 'soon' }, 'TAILCAR_SHUTDOWN_SECONDS must be a whole number'],
  [{ home: '/no/such/home' }, 'cannot use the certificate in /no/such/home/tls'],
])('with %j it exits and says why', async ([env, why], context) => {
  const aggregator = await (await startRelease(context)).run('main-a', env);
  expect(await aggregator.exited).toBe(1);
  expect(aggregator.log()).toContain(why);
});
