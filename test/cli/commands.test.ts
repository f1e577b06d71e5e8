import { describe, test } from 'vitest';
import { eventsIn } from '../language/support/preview.ts';
import { startRecordingServer } from '../support/recording-server.ts';
import { workspace } from './workspace.ts';

const source = { type: 'file', name: 'app', paths: ['*.log'] };
const loggie = {
  loggie: {
    http: { enabled: true },
    defaults: {
      sink: { type: 'dev', printEvents: true },
      sources: [{ type: 'file', bodyKey: 'message', fields: { site: 'a', team: 'nobody' } }],
    },
  },
};

/** Starts `tailcar run`, and gives what it has printed so far. */
function running(context, tailcar, words, input) {
  const child = tailcar(`run ${words} --data-dir data`, input);
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (seen[name] += chunk));
  const stop = () => child.kill() && child;
  context.onTestFinished(() => void child.kill('SIGKILL'));
  return { seen, stop };
}

describe.concurrent('the command line', () => {
  test("each command's help has an example, and marks what the command asks for", async (context) => {
    const { tailcar } = workspace(context);
    const names = (await tailcar('--help')).stdout.match(/(?<=^ {2})(?!tailcar|help)\w+/gm);
    context.expect(names.length).toBeGreaterThanOrEqual(8);
    const helps = await Promise.all(names.map(async (name) => [name, (await tailcar(`help ${name}`)).stdout]));
    for (const [name, help] of helps) {
      context.expect(help).toMatch(new RegExp(`Examples?:\\n  tailcar ${name}`));
      const flags = help.split(/Examples?:/)[1].match(/(?<= )--?[a-z-]+/g) ?? [];
      for (const flag of flags) context.expect(help).toMatch(new RegExp(`^  (-\\w, )?${flag}\\b`, 'm'));
    }
    const run = Object.fromEntries(helps).run;
    context.expect(run.match(/--[a-z-]+(?= <[A-Z]+> +\(required\))/g)).toEqual(['--filename', '--data-dir']);
    context.expect((await tailcar('check -V')).stdout).toMatch(/^\d+\.\d+\.\d+$/);
  });

  test('check -o json gives each problem its place', async (context) => {
    const { tailcar } = workspace(context, {
      'a.yaml':
        'apiVersion: loggie.io/v1beta1\nkind: Sink\nmetadata: {name: out}\nspec:\n  sink: |\n    type: dev\n    colour: 1\n',
      'b.yaml': 'a: 1\n\tb: 2\n',
    });
    const { stdout, stderr, exitCode } = await tailcar('check -f . -o json');
    context.expect([exitCode, stderr]).toEqual([1, '']);
    context.expect(JSON.parse(stdout)).toEqual({
      ...{ ok: false, files: 2, errors: 1, warnings: 1 },
      problems: [
        { severity: 'error', file: 'b.yaml', line: 2, message: context.expect.stringContaining('tab') },
        {
          severity: 'warning',
          file: 'a.yaml',
          line: 7,
          object: 'Sink out',
          path: 'spec.sink.colour',
          message: 'unknown key, ignored',
        },
      ],
    });
  });

  test("run takes loggie.yml's defaults, and picks up a file that is added to a folder", async (context) => {
    const pipelines = (name) => ({ pipelines: [{ name, sources: [{ ...source, fields: { team: name } }] }] });
    const { tailcar, write } = workspace(context, { 'loggie.yml': loggie, 'p/a.yml': pipelines('a'), 'x.log': 'hi\n' });
    const { seen, stop } = running(context, tailcar, '-f loggie.yml -f p');
    const eventOf = (team) => ({ message: 'hi', fields: { site: 'a', team } });
    await context.expect.poll(() => eventsIn(seen.stdout)).toEqual([eventOf('a')]);
    context.expect(seen.stderr).toContain('loggie.yml: loggie.http (line 1): has no effect');
    write('p/b.yml', pipelines('b'));
    await context.expect.poll(() => eventsIn(seen.stdout)).toEqual([eventOf('a'), eventOf('b')]);
    write('p/c.yml', pipelines('a'));
    await context.expect
      .poll(() => seen.stderr)
      .toMatch(/another file also has a pipeline named.*last good one keeps/s);
    context.expect((await stop()).exitCode).toBe(0);
  });

  test("run sends alerts to loggie.yml's listener", async (context) => {
    const receiver = await startRecordingServer();
    context.onTestFinished(() => receiver.close());
    const interceptors = [{ type: 'logAlert', matcher: { contains: ['ERROR'] } }];
    const { tailcar } = workspace(context, {
      'loggie.yml': { loggie: { monitor: { listeners: { logAlert: { addr: [receiver.url], batchSize: 1 } } } } },
      'p.yml': { pipelines: [{ name: 'a', sources: [source], interceptors, sink: { type: 'dev' } }] },
      'x.log': 'fine\nERROR late\n',
    });
    const { stop } = running(context, tailcar, '-f loggie.yml -f p.yml');
    await context.expect
      .poll(() => receiver.requests.map(({ body }) => JSON.parse(body).Events))
      .toMatchObject([[{ body: ['ERROR late'] }]]);
    await stop();
  });

  test.for(['--config p.yml', '-f -'])('run %s', async (words, context) => {
    const file = JSON.stringify({ pipelines: [{ name: 'a', sources: [source], sink: loggie.loggie.defaults.sink }] });
    const { tailcar } = workspace(context, { 'p.yml': file, 'x.log': 'hi\n' });
    const { seen, stop } = running(context, tailcar, words, file);
    await context.expect.poll(() => seen.stdout).toBe('{"body":"hi"}\n');
    await stop();
  });

  test('check says when an error comes from the defaults, and run starts nothing without them', async (context) => {
    const { tailcar } = workspace(context, {
      'typo.yml': { loggie: { defaults: { sources: [{ type: 'file', addonMeta: 'sure' }], sink: { type: 'dev' } } } },
      'broken.yml': { loggie: { defaults: { sources: 1 } } },
      'p.yml': { pipelines: [{ name: 'a', sources: [source], sink: { type: 'dev' } }] },
    });
    const checked = await tailcar('check -f typo.yml -f p.yml');
    context.expect(checked.stderr).toMatch(/addonMeta: must be true or false.* comes from loggie.yml's defaults/);
    const ran = await tailcar('run -f broken.yml -f p.yml --data-dir data');
    context.expect(ran).toMatchObject({ exitCode: 1, stderr: context.expect.stringContaining('must be a list') });
  });
});
