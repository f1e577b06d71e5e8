import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { examplePath } from '../../cli/demo/sample-logs.ts';
import { startRecordingServer } from '../support/recording-server.ts';
import { logConfigObject, podObject, sinkObject } from '../support/replicas.ts';

function demo(...objects) {
  const input = objects.map((object) => JSON.stringify(object)).join('\n---\n');
  return execa('node', ['dist/cli/main.js', 'demo', '-f', '-'], { input, reject: false });
}

const eventsIn = (output) => output.match(/^ +\{".*$/gm)?.map((line) => JSON.parse(line)) ?? [];

describe.concurrent('tailcar demo', () => {
  test.for([['sidecar'], ['aggregator', '--aggregator']])(
    'fits one screen, and loses no line when the %s is killed',
    async ([victim, ...flags], { expect }) => {
      const { stdout, stderr } = await execa('node', ['dist/cli/main.js', 'demo', ...flags]);
      expect(stderr).toBe('');
      expect(stdout).toMatch(/containers +tomcat +tomcat, tailcar/);
      expect(stdout).toContain('default/tomcat-demo  INFO hello from the stdout of tomcat');
      expect(stdout).toContain(`the ${victim} is killed`);
      expect(stdout).toContain('20,000 arrived, 0 were lost');
      const lines = stdout.split('\n');
      expect(lines.length).toBeLessThanOrEqual(24);
      expect(lines.filter((line) => line.length > 80)).toEqual([]);
    },
  );

  test("--verbose shows the patch and each Pod's events, from files and stdout", async ({ expect }) => {
    const { stdout, stderr } = await execa('node', ['dist/cli/main.js', 'demo', '--verbose']);
    expect(stderr).toBe('');
    expect(stdout).toMatch(/add \/spec\/initContainers\n +- name: tailcar/);
    expect(stdout).toContain('mountPath: /tailcar/state');
    const events = eventsIn(stdout);
    expect(events).toHaveLength(12);
    expect(new Set(events.map(({ fields }) => fields.podname)).size).toBe(3);
    expect(events.filter(({ body }) => body.includes('the stdout of tomcat'))).toHaveLength(3);
  });

  test("runs the user's interceptors, and contacts no server that the files name", async ({
    expect,
    onTestFinished,
  }) => {
    const named = await startRecordingServer();
    onTestFinished(() => named.close());
    const { stdout, exitCode } = await demo(
      logConfigObject('web', {
        sink: JSON.stringify({ type: 'loki', url: named.url }),
        sinkRef: '',
        sinkRefs: ['main'],
        interceptors: '[{type: transformer, actions: [{action: "set(team, shop)"}]}]',
      }),
      sinkObject('main', { type: 'elasticsearch', hosts: [named.url], index: 'app-${team}' }),
      podObject('web-1', { annotations: { 'sidecar.loggie.io/mode': 'plain' } }),
    );
    expect(exitCode).toBe(0);
    expect(stdout).toContain('its loki sink is replaced');
    expect(stdout).toContain('2 events arrived for Sink main, index app-shop');
    expect(eventsIn(stdout).map(({ team }) => team)).toEqual(Array(4).fill('shop'));
    expect(named.requests).toEqual([]);
  });

  test('fails with the reason when a config is refused', async ({ expect }) => {
    const { stdout, stderr, exitCode } = await demo(logConfigObject('web', { sources: '[' }), podObject('web-1'));
    expect(stdout).toMatch(/LogConfig web .* is refused: spec.pipeline.sources/);
    expect([exitCode, stderr]).toEqual([1, 'tailcar: the webhook refused 1 of the objects']);
  });
});

test.each([
  ['/logs/**/*.log', '/logs/demo.log'],
  ['/logs/**', '/logs/demo'],
  ['/logs/{access,error}-[0-9]?.log', '/logs/access-01.log'],
  ['/logs/[!a]\\*', '/logs/_*'],
  ['/logs/{..,a}/x', undefined],
])('makes up a file name for %s', (glob, path) => {
  expect(examplePath(glob)).toBe(path);
});
