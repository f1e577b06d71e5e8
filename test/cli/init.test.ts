import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { recognise } from '../../cli/init/recognise.ts';
import { toSample } from '../../cli/init/sample.ts';
import { eventsIn } from '../language/support/preview.ts';
import { workspace } from './workspace.ts';

const now = Date.parse('2026-06-01T00:00:00Z');
const recognised = (text, zone = undefined) =>
  recognise(toSample(Buffer.from(text)), { bodyKey: 'body', timeKey: '@timestamp', now, zone });
const firstTime = (text, zone = undefined) =>
  /could be read: ".*" is (\S+)\./.exec(recognised(text, zone).notes.join('\n'))?.[1];

test.each([
  ['2026-03-02 09:15:01,250 ERROR failed', '09:15:01.250'],
  ['2026-03-02T10:15:01.250+01:00  INFO 1 --- [main] started', '09:15:01.250'],
  ['2026-03-02T10:15:01.250+0100\tinfo\tstarted', '09:15:01.250'],
  ['2026-03-02 10:15:01.250 CET [7] LOG:  ready', '09:15:01.250'],
  ['2026-03-02 09:15:01 INFO 2024 is no year here', '09:15:01.000'],
  ['2026/03/02 09:15:01 [error] 7#7: open() failed', '09:15:01.000'],
  ['02-Mar-2026 09:15:01.250 INFO [main] started', '09:15:01.250'],
  ['Mar 02, 2026 9:15:01 AM shop.Pay run', '09:15:01.000'],
  ['[Mon Mar 02 09:15:01.250000 2026] [core:notice] started', '09:15:01.250'],
  ['Mon Mar  2 10:15:01 CET 2026 started', '09:15:01.000'],
  ['1:M 02 Mar 2026 09:15:01.250 * Ready', '09:15:01.250'],
  ['time="2026-03-02T09:15:01Z" level=info msg=started', '09:15:01.000'],
  ['\x1b[2m2026-03-02T09:15:01.250Z\x1b[0m started', '09:15:01.250'],
  [`[2026-03-02 09:15:01] local.ERROR: failed${'\n#0 /app/pay.php(7): run()'.repeat(30)}`, '09:15:01.000'],
  ['main::INFO::2026-03-02 09:15:01,250::started', '09:15:01.250'],
  ['20260302-9:15:1:25|Step|started', '09:15:01.025'],
  ['1772442901.250 12 10.0.0.1 TCP_MISS/200', '09:15:01.250'],
  ['I0302 09:15:01.250000       1 main.go:7] started', '09:15:01.250'],
  ['Mar  2 09:15:01 web-1 sshd[7]: accepted', '09:15:01.000'],
  ['2026-03-02T10:15:01.250000+01:00 web-1 sshd[7]: accepted', '09:15:01.250'],
  ['<34>1 2026-03-02T09:15:01.25Z web-1 su - ID47 - failed', '09:15:01.250'],
  ['::1 - - [02/Mar/2026:10:15:01 +0100] "GET / HTTP/1.1" 200 5', '09:15:01.000'],
  ['{"level":30,"time":1772442901250,"msg":"hi"}', '09:15:01.250'],
  ['{"created":1500000000,"ts":1772442901.25}', '09:15:01.250'],
  ['{"time":0.012,"t":{"$date":"2026-03-02T10:15:01.250+01:00"}}', '09:15:01.250'],
  ['2026-12-12T00:00:00.1Z stdout F 2026-03-02 09:15:01 INFO started', '09:15:01.000'],
  ['{"log":"2026-03-02 09:15:01 INFO started\\n","stream":"stdout","time":"2026-12-12T00:00:00Z"}', '09:15:01.000'],
])('finds the time of %j', (line, clock) => {
  expect(firstTime(line)).toBe(`2026-03-02T${clock}Z`);
});

test('a date that can be read two ways is settled by the other lines, or else pointed out', () => {
  expect(firstTime('02/03/2026 09:15:01 a\n13/03/2026 09:15:01 b')).toBe('2026-03-02T09:15:01.000Z');
  expect(recognised('02/03/2026 09:15:01 a').notes).toContain(
    'Check the date. If it means 2026-03-02T09:15:01.000Z, set fromLayout to "2/1/2006 15:04:05".',
  );
});

test('a zone name with several meanings is not guessed', () => {
  const line = '2026-03-02 17:15:01 CST started';
  expect(recognised(line).notes.join()).toContain('choose with --time-zone');
  expect(firstTime(line, 'Asia/Shanghai')).toBe('2026-03-02T09:15:01.000Z');
});

test('a coloured line among plain ones is a record of its own', () => {
  const { multi, notes } = recognised('2026-03-02 09:15:01 INFO a\n\x1b[31m2026-03-02 09:15:02 ERROR b\x1b[0m');
  expect(multi).toBeUndefined();
  expect(notes[1]).toMatch(/^2 times could be read/);
});

test('a time that one message quotes is not taken for the time of the lines', () => {
  expect(recognised('started\nthe licence ends on 2030-01-01 00:00:00\nready').actions).toEqual([]);
});

test.each([
  ['java', '\tat shop.Pay.run(Pay.java:7)'],
  ['python', 'Traceback (most recent call last):'],
  ['go', 'goroutine 1 [running]:'],
  ['dotnet', '   at Shop.Pay.Run(String id) in /src/Pay.cs:line 7'],
  ['node', '    at run (/app/pay.js:7:11)'],
])('knows the traces of %s', (preset, line) => {
  expect(recognised(`failed\n${line}`).multi).toMatchObject({ preset });
});

test.each([
  ['UTF-16', Buffer.from('\ufeffone\r\n\r\ntwo\r\n', 'utf16le')],
  ['a byte-order mark', Buffer.from('\ufeffone\ntwo')],
  ['a preallocated end', Buffer.from(`one\ntwo\n${'\0'.repeat(100)}`)],
])('reads a sample with %s', (_name, bytes) => {
  expect(toSample(bytes).lines).toEqual(['one', 'two']);
});

const deployment = (spec = {}) => ({
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata: { name: 'web', namespace: 'shop' },
  spec: {
    selector: { matchLabels: { app: 'web' } },
    template: {
      metadata: { labels: { app: 'web', team: 'pay' } },
      spec: { containers: [{ name: 'web', image: 'web' }], ...spec },
    },
  },
});

const withVolumes = deployment({
  containers: [
    { name: 'istio-proxy', volumeMounts: [{ name: 'mesh', mountPath: '/var/log/mesh' }] },
    {
      name: 'web',
      volumeMounts: [
        { name: 'out', mountPath: '/srv/logs/' },
        { name: 'log-config', mountPath: '/etc/web' },
        { name: 'catalog', mountPath: '/catalog' },
      ],
    },
  ],
  volumes: [
    ...['mesh', 'out', 'catalog'].map((name) => ({ name, emptyDir: {} })),
    { name: 'log-config', configMap: {} },
  ],
});

describe.concurrent('tailcar init', () => {
  test.for([
    [
      'a trace',
      '2026-03-02 10:15:01,250 [main] ERROR failed\njava.io.IOException: closed\n\tat shop.Pay.run(Pay.java:7)\n',
      { level: 'ERROR', thread: 'main', message: 'failed\njava.io.IOException: closed\n\tat shop.Pay.run(Pay.java:7)' },
    ],
    [
      'an access log',
      '10.0.0.1 - ann [02/Mar/2026:09:15:01.250 +0000] "GET /a?b HTTP/2.0" 304 - "-" "curl \\"8\\""\n',
      { client: '10.0.0.1', user: 'ann', method: 'GET', path: '/a?b', status: 304, agent: 'curl \\"8\\"' },
    ],
    ['JSON', '{"ts":1772442901.25,"msg":"hi"}\n', { msg: 'hi' }],
  ])('prints a config that passes check and makes one event of %s', async ([, log, event], context) => {
    const namespace = {
      apiVersion: 'v1',
      kind: 'Namespace',
      metadata: { name: 'shop', labels: { 'sidecar.loggie.io/injection': 'all' } },
    };
    const { tailcar, write } = workspace(context, { 'web.yaml': withVolumes, 'ns.yaml': namespace, 'app.log': log });
    write('config.yaml', (await tailcar('init -f web.yaml --sample app.log --time-zone Europe/Berlin')).stdout);
    const [checked, previewed] = await Promise.all([tailcar('check -f .'), tailcar('preview -f config.yaml app.log')]);
    context.expect(checked.stdout).toBe('3 files checked: 0 errors, 0 warnings');
    context.expect(eventsIn(previewed.stdout)).toMatchObject([{ ...event, '@timestamp': '2026-03-02T09:15:01.25Z' }]);
  });

  test("reads the app's log volumes and stdout, and says what else to set", async (context) => {
    const sink = {
      apiVersion: 'loggie.io/v1beta1',
      kind: 'Sink',
      metadata: { name: 'main' },
      spec: { sink: 'type: dev' },
    };
    const { tailcar } = workspace(context, { 'web.yaml': withVolumes, 'sink.yaml': sink });
    const { stdout, stderr } = await tailcar('init -f .');
    const { metadata, spec } = parse(stdout);
    context
      .expect([metadata, spec.selector, spec.pipeline.sinkRef])
      .toEqual([{ name: 'web', namespace: 'shop' }, { type: 'pod', labelSelector: { app: 'web' } }, 'main']);
    context.expect(parse(spec.pipeline.sources)).toEqual([
      { type: 'file', name: 'files', paths: ['/srv/logs/**/*.log'] },
      { type: 'file', name: 'stdout', containerName: 'web', paths: ['stdout'] },
    ]);
    context.expect(stderr).toContain('kubectl label namespace shop sidecar.loggie.io/injection=enabled');
    context.expect(stderr).toContain('add to spec.template.metadata.annotations: sidecar.loggie.io/inject: "true"');
  });

  test("selects a workload with no labels by its name, and heeds the chart's bodyKey", async (context) => {
    const template = { spec: { containers: [{ name: 'job' }] } };
    const { tailcar, write } = workspace(context, {
      'job.yaml': {
        apiVersion: 'batch/v1',
        kind: 'CronJob',
        metadata: { name: 'nightly' },
        spec: { jobTemplate: { spec: { template } } },
      },
      'values.yaml': { defaults: { sources: [{ type: 'file', bodyKey: 'message' }] } },
    });
    const { stdout } = await tailcar('init -f job.yaml --values values.yaml --sample -', '{"n":1}');
    context
      .expect(parse(stdout).spec.selector.workloadSelector)
      .toEqual([{ type: ['CronJob'], nameSelector: ['nightly'] }]);
    write('config.yaml', stdout);
    const previewed = await tailcar('preview -f config.yaml --values values.yaml -', '{"n":1}');
    context.expect(eventsIn(previewed.stdout)).toMatchObject([{ n: 1 }]);
  });

  test.for([
    ['--sample old.gz', /old.gz: is compressed/],
    ['--sample empty.log', /empty.log: has no lines/],
    ['--path logs/*.log', /absolute/],
    ['--time-zone Berlin', /Berlin/],
  ])('%s fails with the cause', async ([words, message], context) => {
    const { tailcar } = workspace(context, { 'web.yaml': deployment(), 'old.gz': gzipSync('x'), 'empty.log': '\n' });
    context
      .expect(await tailcar(`init -f web.yaml ${words}`))
      .toMatchObject({ exitCode: 1, stdout: '', stderr: context.expect.stringMatching(message) });
  });
});
