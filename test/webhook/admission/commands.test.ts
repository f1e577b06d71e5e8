import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseManifests } from '../../../cli/manifests/parse.ts';
import { podOf } from '../../../cli/manifests/pod-template.ts';
import { readManifests } from '../../../cli/manifests.ts';
import { tailcar } from './command.ts';
import { logConfig, pod } from './support.ts';

const scratch = mkdtempSync(join(tmpdir(), 'tailcar-commands-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function folder(files) {
  const path = mkdtempSync(join(scratch, 'case-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content);
  return path;
}

const documents = (...objects) => objects.map((object) => stringify(object)).join('---\n');
const objectsIn = (text) => parseManifests(text, 'output').map(({ object }) => object);
const tomcat = readFileSync('manifests/examples/tomcat.yaml', 'utf8');

describe('reading manifests', () => {
  const read = async (files) => (await readManifests([folder(files)])).map(({ object }) => object);

  test.each([
    ['a byte-order mark and CRLF', `\uFEFF${tomcat.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\uFEFF${tomcat}`, 'utf16le')],
    ['a byte-order mark at each seam', tomcat.replaceAll('---\n', '---\n\uFEFF')],
    ['a List in JSON', JSON.stringify({ kind: 'List', items: objectsIn(tomcat) })],
  ])('%s changes nothing', async (_, content) => {
    expect(await read({ 'a.yml': content, 'README.md': '[', '.hidden.yaml': '[' })).toEqual(objectsIn(tomcat));
  });

  test('reads scalars as kubectl does', () => {
    const [{ args }] = objectsIn('args: [., e2, 12:30, 2024-05-01, on, 0440, 1e3]');
    expect(args).toEqual(['.', 'e2', '12:30', '2024-05-01', true, 0o440, 1000]);
  });

  test.each([
    [Buffer.from('kind: Pod\n# caf\xe9', 'latin1'), /a.yaml: line 2 is not valid UTF-8/],
    ['kind: Pod\n---\na: b: c', /a.yaml:3: invalid YAML/],
    ['apiVersion:\u00A0v1\nkind: Pod', /a.yaml:1: .*non-breaking/],
    ['just text', /a.yaml:1: expected a Kubernetes object/],
    ['a: &a [*a]', /a.yaml:1: invalid YAML/],
  ])('names the place of a fault: %#', async (content, message) => {
    await expect(read({ 'a.yaml': content })).rejects.toThrow(message);
  });
});

describe.concurrent('tailcar check', () => {
  test('points at the line of the file, and fails only on errors', async () => {
    const lineOf = (text, word) => text.split('\n').findIndex((line) => line.includes(word)) + 1;
    const typo = tomcat.replace('qps:', 'qsp:');
    const warned = await tailcar(['check', '-f', '-'], typo);
    expect(warned).toMatchObject({ exitCode: 0, stdout: '1 file checked: 0 errors, 1 warning' });
    expect(warned.stderr).toBe(
      `stdin:${lineOf(typo, 'qsp')}: warning: Interceptor default: spec.interceptors[0].qsp (line 2): unknown key, ignored; did you mean "qps"?`,
    );
    const relative = tomcat.replace('- /usr/local', '- usr/local');
    const refused = await tailcar(['check', '-f', '-'], relative);
    expect(refused.exitCode).toBe(1);
    expect(refused.stderr).toContain(
      `stdin:${lineOf(relative, '- usr')}: error: LogConfig default/tomcat: spec.pipeline.sources[0].paths[1] (line 5)`,
    );
  });

  test('reports every file of a folder, whatever is wrong with each', async () => {
    const path = folder({
      'a.yaml': 'pipelines:\n  - name: a\n    sources: [{type: file, name: a, paths: [/a]}]\n    sink: {type: kafak}\n',
      'b.yaml': 'a: [',
      'c.yaml': documents(
        { ...logConfig(), kind: 'Logconfig' },
        { ...logConfig(), apiVersion: 'loggie.io/v1' },
        { apiVersion: 'v1', kind: null },
      ),
      'd.yaml': documents(pod({ metadata: { labels: { version: 1 } } })),
    });
    const { exitCode, stderr } = await tailcar(['check', '-f', path]);
    expect(exitCode).toBe(1);
    expect(stderr.split('\n')).toEqual(
      [
        /a.yaml:4: error: .*did you mean "kafka"/,
        /b.yaml:1: error: invalid YAML/,
        /did you mean "LogConfig"/,
        /must be loggie.io\/v1beta1/,
        /kind: is required/,
        /metadata.labels.version: must be a string/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  test('does not pass an empty input', async () => {
    expect(await tailcar(['check', '-f', '-'], '# nothing\n---\n')).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining('no manifests'),
    });
  });

  test('takes the defaults from the chart’s values', async () => {
    const path = folder({
      'values.yaml': 'webhook: {replicas: 3}\ndefaults:\n  sink: {type: dev}\n  typePodFields: {podname: null}',
    });
    const config = documents(logConfig({ sink: undefined }));
    expect((await tailcar(['check', '-f', '-'], config)).stderr).toContain('names no sink');
    expect(await tailcar(['check', '-f', '-', '--values', join(path, 'values.yaml')], config)).toMatchObject({
      exitCode: 0,
      stderr: '',
    });
  });
});

describe.concurrent('tailcar inject', () => {
  test('changes every kind of Pod template, and nothing the second time', async () => {
    const { metadata, spec } = pod();
    const template = { metadata: { annotations: metadata.annotations }, spec };
    const holder = (kind, content) => ({
      apiVersion: 'v1',
      kind,
      metadata: { name: 'web', namespace: 'shop' },
      ...structuredClone(content),
    });
    const items = [
      pod(),
      ...['Deployment', 'DaemonSet', 'Job', 'Rollout'].map((kind) => holder(kind, { spec: { template } })),
      holder('CronJob', { spec: { jobTemplate: { spec: { template } } } }),
      holder('PodTemplate', { template }),
      holder('StatefulSet', { spec: { template, volumeClaimTemplates: [{ metadata: { name: 'data' } }] } }),
    ];
    const once = await tailcar(
      ['inject', '-f', '-'],
      documents(logConfig(), { apiVersion: 'v1', kind: 'List', items }),
    );
    expect(once).toMatchObject({ exitCode: 0, stderr: '' });
    const pods = objectsIn(once.stdout).slice(1).map(podOf);
    expect(pods.map((one) => one.spec.initContainers[0].name)).toEqual(items.map(() => 'tailcar'));
    expect(pods.at(-1).spec.volumes.map(({ name }) => name)).toEqual([
      'tailcar-state',
      'tailcar-token',
      'tailcar-logs',
      'data',
    ]);
    expect((await tailcar(['inject', '-f', '-'], once.stdout)).stdout).toBe(once.stdout);
  });

  test('keeps comments and spellings, and quotes what kubectl would misread', async () => {
    const text = `${documents(logConfig())}---
apiVersion: v1
kind: Namespace
metadata: {name: shop, labels: {sidecar.loggie.io/injection: all}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: web, namespace: shop}
spec:
  template:
    spec:
      # Stays.
      activeDeadlineSeconds: 9007199254740993
      containers: [{name: "on", volumeMounts: null}]
      volumes: [{name: tls, secret: {defaultMode: 0440}}]
`;
    const { stdout } = await tailcar(['inject', '-f', '-'], text);
    for (const kept of ['# Stays.', '9007199254740993', 'defaultMode: 0440', 'default-container: "on"'])
      expect(stdout).toContain(kept);
    expect(podOf(objectsIn(stdout).at(-1)).spec.containers[0].volumeMounts).toHaveLength(1);
  });

  test('does not add one container’s mount to another that shares its anchor', async () => {
    const volumeMounts = [{ name: 'cache', mountPath: '/cache' }];
    const text = documents(logConfig(), pod({ containers: ['a', 'b'].map((name) => ({ name, volumeMounts })) }));
    expect(text).toMatch(/volumeMounts: \*/);
    const { containers } = objectsIn((await tailcar(['inject', '-f', '-'], text)).stdout)[1].spec;
    expect(containers.map((one) => one.volumeMounts.map(({ subPath }) => subPath))).toEqual([
      [undefined, 'a/logs'],
      [undefined, 'b/logs'],
    ]);
  });
});
