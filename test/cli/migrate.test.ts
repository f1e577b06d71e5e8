import { describe, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { valueErrors } from '../docs/chart-schema.ts';
import { aggregatorValues, daemonSetValues, loggieFile, operatorValues } from './loggie-settings.ts';
import { workspace } from './workspace.ts';

/** Helm drops them before it checks the values. */
const withoutNulls = (values) => JSON.parse(JSON.stringify(values, (_, value) => value ?? undefined));

/** Also holds the values to the chart's schema. */
async function migrate(context, input, flags = '') {
  const text = typeof input === 'string' ? input : stringify(input);
  const { stdout, stderr, exitCode } = await workspace(context).tailcar(`migrate -f -${flags}`, text);
  if (exitCode === 0) context.expect(valueErrors(withoutNulls(parse(stdout)))).toEqual([]);
  return { values: parse(stdout), stderr, exitCode };
}

describe.concurrent('tailcar migrate', () => {
  test.for([
    ['a loggie.yml', loggieFile],
    ['its ConfigMap', { apiVersion: 'v1', kind: 'ConfigMap', data: { 'loggie.yml': stringify(loggieFile) } }],
  ])('keeps the events of %s as they are', async ([, input], context) => {
    const { values, stderr } = await migrate(context, input);
    context.expect(values).toEqual({
      cluster: 'east',
      rootFsCollectionEnabled: true,
      stdout: { podLogsDir: '/logs/pods' },
      agent: { enabled: true, podLogs: { enabled: true }, kubeletRootDir: '/data/kubelet' },
      defaults: {
        ...loggieFile.loggie.defaults,
        sinkRef: 'main',
        alertListener: { addr: ['http://alerts.example/hook'] },
        fieldsOmitEmpty: true,
        typeNodeFields: { node: '${_k8s.node.name}' },
        typePodFields: {
          ...{ pod: '${_k8s.pod.name}', ip: '${_k8s.pod.ip}' },
          ...{ logconfig: null, nodename: null, podname: null, containername: null },
        },
      },
    });
    context.expect(stderr).toMatch(/^stdin:\d+: warning: \S*loggie.reload: has no counterpart/m);
  });

  test("turns the DaemonSet into the agent, which goes on from Loggie's offsets", async (context) => {
    const text = `USER-SUPPLIED VALUES:\n${stringify(daemonSetValues)}`;
    const { values, stderr } = await migrate(context, text, ' --release logs');
    context.expect(values.defaults.typePodFields).toEqual({ pod: '${_k8s.pod.name}', ip: '${_k8s.pod.ip}' });
    context.expect(values.monitoring).toEqual({ podMonitor: { enabled: true, interval: '1m' } });
    context.expect(values.agent).toMatchObject({
      importOffsets: '/data/loggie-logs/loggie.db',
      hostPaths: ['/var/log', '/srv/logs', '/var/lib/docker/containers'],
      mountSecrets: ['es-tls'],
      logLevel: 'warn',
      resources: { limits: { cpu: '2' } },
      env: [
        { name: 'TZ', value: 'UTC' },
        { name: 'REGION', value: '7' },
      ],
    });
    context.expect(stderr).toContain('write /srv/logs in place of /host/logs');
    context.expect(stderr).toContain('extraVolumes[3]: has no counterpart');
    context.expect(stderr).not.toContain('USER-SUPPLIED');
  });

  test("joins an aggregator's release and the operator's", async (context) => {
    const { values } = await migrate(context, `${stringify(aggregatorValues)}---\n${stringify(operatorValues)}`);
    context.expect(Object.keys(values)).toEqual(['aggregators', 'defaults', 'webhook']);
    context.expect(values.aggregators.hub).toMatchObject({
      replicas: 3,
      extraPorts: [6067],
      volumeMounts: [{ name: 'tls', mountPath: '/certs' }],
    });
    context.expect(values.defaults).toEqual({ sink: { type: 'dev' } });
  });

  test.for([
    ['loggie:\n  discovery:\n    enabled: sure\n', /stdin:3: error: loggie.discovery.enabled: must be true or false/],
    ['loggie: {defaults: {sink: {type: pulsar}}}', /error: defaults.sink.type: "pulsar" is not supported/],
    ['pipelines: []', /need no migration/],
  ])('%j fails with the cause', async ([input, message], context) => {
    context
      .expect(await migrate(context, input))
      .toMatchObject({ exitCode: 1, stderr: context.expect.stringMatching(message) });
  });
});
