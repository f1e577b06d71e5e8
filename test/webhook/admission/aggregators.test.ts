import { expect, test } from 'vitest';
import { aggregatorWork } from '../../../src/cluster/resolve/aggregator-pipelines.ts';
import { checkDefaults } from '../../../src/cluster/resolve/check-defaults.ts';
import { secretsOf } from '../../../src/cluster/resolve/pod-pipelines.ts';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { validate } from '../../../webhook/admission/validate.ts';
import { sinkInWords } from '../../../webhook/feedback/trouble-text.ts';
import { tailcar } from './command.ts';
import { admit, catalogOf, clusterLogConfig, describeProblems, logConfig, pod, served, sink } from './support.ts';

const aggregators = { main: { readEvents: false } };
const hop = (aggregator) => ({ type: 'grpc', aggregator });
const forMain = (options) =>
  clusterLogConfig({
    selector: { type: 'cluster', cluster: 'main' },
    sources: [{ type: 'dev', name: 'a' }],
    ...options,
  });

test.each([
  [logConfig({ sink: hop('mian') }), /^warning .*aggregator.*has no "mian"; did you mean "main"/],
  [sink('a', hop('example.com')), /^warning spec.sink.aggregator.*has no "example.com"/],
  [forMain({ sinkRef: 'onward' }), /^error .*sink "onward" sets "aggregator"/],
  [forMain({ sink: { type: 'dev', deadLetter: hop('main') } }), /^error .*sets "aggregator"/],
  [forMain({ selector: { type: 'cluster', cluster: 'main', labelSelector: { a: 'b' } } }), /^warning .*has no effect/],
  [forMain({ sources: [{ type: 'dev', name: '${_secret.a.b}' }] }), /^error .*works in neither "name"/],
  [forMain({ sources: [{ type: 'kubeEvent', name: 'a' }] }), /^error .*needs the chart's aggregators.main.readEvents/],
])('verdict %#', (object, expected) => {
  const catalog = catalogOf([sink('onward', hop('main'))], { aggregators });
  expect(describeProblems(validate(object, catalog))).toEqual([expect.stringMatching(expected)]);
});

test("a source's password can come from a Secret, which its aggregator is told to hide", () => {
  const sasl = { type: 'plain', username: 'logs', password: '${_secret.kafka.password}' };
  const source = { type: 'kafka', name: 'a', brokers: ['kafka:9092'], topic: 'logs', sasl };
  const catalog = catalogOf([forMain({ sources: [source] })], { aggregators });
  expect(aggregatorWork('main', catalog)).toMatchObject({ pipelines: [], keep: ['clgc_all'] });
  catalog.setSecret('kafka', { password: 'hunter2' });
  expect(aggregatorWork('main', catalog)).toMatchObject({
    pipelines: [{ sources: [{ options: { sasl: { password: 'hunter2' } } }] }],
    secrets: ['hunter2'],
  });
});

test("a Pod that cannot resolve the aggregator's name is told so", () => {
  const catalog = catalogOf([logConfig({ sink: hop('main') })], { aggregators });
  expect(admit(pod({ hostNetwork: true }), catalog).said).toContain('ClusterFirstWithHostNet');
});

test('the examples pass tailcar check with their values', async () => {
  const folder = 'manifests/examples/aggregator';
  const files = ['grpc', 'kafka', 'events'].flatMap((name) => ['-f', `${folder}/${name}.yaml`]);
  const { exitCode, stdout, stderr } = await tailcar(['check', ...files, '--values', `${folder}/values.yaml`]);
  expect({ exitCode, said: stdout + stderr }).toEqual({
    exitCode: 0,
    said: expect.stringContaining('0 errors, 0 warnings'),
  });
});

test("the chart's variables reach a sidecar as written, and replace none of its own", () => {
  const env = [
    { name: 'TZ', value: '$(A)' },
    { name: 'TAILCAR_CONFIG_URL', value: 'https://elsewhere' },
  ];
  const { sidecar } = admit(pod(), catalogOf([logConfig()], { sidecar: { env } }));
  expect(sidecar.env).toContainEqual({ name: 'TZ', value: '$$(A)' });
  expect(JSON.stringify(sidecar.env)).not.toContain('elsewhere');
});

test('the alert listener goes only to pipelines with logAlert, and its Secret is hidden', () => {
  const alertListener = { addr: ['http://alerts.example/${_secret.alerts.key}'] };
  const alerting = logConfig({ interceptors: [{ type: 'logAlert', matcher: { contains: ['ERROR'] } }] });
  const catalog = catalogOf([alerting, logConfig({ name: 'quiet' })], { defaults: { alertListener } });
  expect(describeProblems(validate(alerting, catalog))).toEqual([expect.stringContaining('no Secret "alerts"')]);
  catalog.setSecret('alerts', { key: 'hunter2' });
  const listeners = served(pod(), catalog).pipelines.map((pipeline) => pipeline.alertListener);
  expect(listeners).toEqual([undefined, { addr: ['http://alerts.example/hunter2'] }]);
  const parsed = parsePod(pod());
  const selection = catalog.select(parsed);
  expect(secretsOf(selection, parsed, catalog)).toEqual(['hunter2']);
  const told = selection.configs.map((config) => sinkInWords({ name: 'logAlert', cause: 'dns' }, config)?.message);
  expect(told).toEqual([undefined, expect.stringMatching(/^the alert listener is failing/)]);

  expect(describeProblems(validate(alerting, catalogOf([])))).toEqual([expect.stringContaining('nowhere to send')]);
  const { settings } = catalogOf([], { defaults: { alertListener: { batchSize: 1 } } });
  expect(describeProblems(checkDefaults(settings))).toEqual(['error defaults.alertListener.addr: is required']);
});
