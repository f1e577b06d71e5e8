import { appendFileSync, closeSync, existsSync, openSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { eventsIn, pipelinesFile, workspace } from '../language/support/preview.ts';

const logConfig = `apiVersion: loggie.io/v1beta1
kind: LogConfig
metadata: {name: web, namespace: shop}
spec:
  selector: {type: pod, labelSelector: {app: web}}
  pipeline:
    sinkRef: not-given
    interceptorRef: parse
    sources: |
      - {type: file, name: out, paths: [stdout]}
      - {type: file, name: access, paths: [/logs/access*.log], fields: {kind: access}}
`;
const interceptor = `apiVersion: loggie.io/v1beta1
kind: Interceptor
metadata: {name: parse}
spec:
  interceptors: |
    - type: transformer
      actions:
        - action: jsonDecode(body)
`;

describe.concurrent('tailcar preview', () => {
  test("takes manifests with the chart's defaults, and the source that fits the file", async (context) => {
    const { preview } = workspace(context, { 'a.yaml': logConfig, 'b.yaml': interceptor, 'access.log': '{"n":1}' });
    const { stdout, stderr } = await preview(['-f', '.', 'access.log']);
    context.expect(eventsIn(stdout)).toMatchObject([
      {
        n: 1,
        '@timestamp': context.expect.any(String),
        fields: { kind: 'access', namespace: 'shop', podname: 'POD' },
      },
    ]);
    context.expect(stderr).toContain('using --pipeline web --source access');
  });

  test('reads all of a file that the source would skip or delete, and leaves it there', async (context) => {
    const source = { readFromTail: true, ignoreOlder: '1h', excludeFiles: ['.'], cleanFiles: { maxHistoryDays: 1 } };
    const { directory, preview } = workspace(context, { 'p.yml': pipelinesFile({ source }), 'a [1]*.txt': 'one\ntwo' });
    utimesSync(join(directory, 'a [1]*.txt'), 1e9, 1e9);
    const { stdout } = await preview(['-f', 'p.yml', 'a [1]*.txt']);
    context.expect(eventsIn(stdout)).toEqual([{ body: 'one' }, { body: 'two' }]);
    context.expect(existsSync(join(directory, 'a [1]*.txt'))).toBe(true);
  });

  test('shows a last line that its writer has not ended', async (context) => {
    const { directory, preview } = workspace(context, { 'p.yml': pipelinesFile(), 'a.log': 'one\ntw' });
    const writer = openSync(join(directory, 'a.log'), 'a');
    const { stdout } = await preview(['-f', 'p.yml', 'a.log']).finally(() => closeSync(writer));
    context.expect(eventsIn(stdout)).toEqual([{ body: 'one' }, { body: 'tw' }]);
  });

  test('reads stdin', async (context) => {
    const { directory, preview } = workspace(context, { version: 'v2\n' });
    writeFileSync(
      join(directory, 'p.yml'),
      pipelinesFile({ source: { fieldsFromPath: { v: join(directory, 'version') } } }),
    );
    const { stdout } = await preview(['-f', 'p.yml', '-'], { input: Buffer.from('\ufeff中\r\n', 'utf16le') });
    context.expect(eventsIn(stdout)).toEqual([{ fields: { v: 'v2' }, body: '中' }]);
  });

  test('follows a file through a rotation, and ends cleanly when interrupted', async (context) => {
    const source = { addonMeta: true, addonMetaSchema: { underRoot: true, fields: { file: '${_meta.filename}' } } };
    const { directory, preview } = workspace(context, { 'p.yml': pipelinesFile({ source }), 'a.log': 'één\n' });
    const file = join(directory, 'a.log');
    const running = preview(['-f', 'p.yml', 'a.log', '--follow']);
    context.onTestFinished(() => void running.kill('SIGKILL'));
    let printed = '';
    running.stdout.setEncoding('utf8').on('data', (text) => {
      printed += text;
    });
    const sees = (...bodies) =>
      context.expect.poll(() => eventsIn(printed)).toEqual(bodies.map((body) => ({ file, body })));
    await sees('één');
    appendFileSync(file, 'two\n');
    await sees('één', 'two');
    renameSync(file, `${file}.1`);
    writeFileSync(file, 'three\n');
    await sees('één', 'two', 'three');
    running.kill('SIGINT');
    context.expect((await running).exitCode).toBe(0);
  });

  test.for([
    [['-f', 'a.yaml', '-f', 'typo.yaml', 'a.log'], /typo\.yaml:8: error: .*did you mean "jsonDecode"/],
    [['-f', 'a.yaml', 'a.log'], /cannot run without what it refers to/],
    [['-f', 'p.yml', 'missing.log'], /missing\.log: no such file/],
    [['-f', 'p.yml', '--source', 'ap', 'a.log'], /choose one of: --pipeline bar --source app/],
  ])('%j fails with the cause', async ([args, message], context) => {
    const typo = interceptor.replace('jsonDecode', 'jsonDecod');
    const { preview } = workspace(context, {
      'a.yaml': logConfig,
      'typo.yaml': typo,
      'p.yml': pipelinesFile(),
      'a.log': 'x\n',
    });
    context
      .expect(await preview(args))
      .toMatchObject({ exitCode: 1, stdout: '', stderr: context.expect.stringMatching(message) });
  });
});
