// Real journal files, written by systemd-journal-remote and read by journalctl. Debian has both in systemd-journal-remote.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { numbered, startNode, startSink } from '../agent/node.ts';

const machine = '/var/log/journal/0123456789abcdef0123456789abcdef';
let entriesMade = 0;

/** The journal's export format, with every value in its binary form. */
function exported(fields) {
  const micros = 1_767_323_045_000_000 + ++entriesMade;
  const { boot = '1', ...rest } = fields;
  const head = `__REALTIME_TIMESTAMP=${fields.__REALTIME_TIMESTAMP ?? micros}\n__MONOTONIC_TIMESTAMP=${entriesMade}\n_BOOT_ID=${boot.repeat(32)}\n`;
  const parts = Object.entries(rest).flatMap(([name, value]) => {
    if (name.startsWith('__')) return [];
    const length = Buffer.alloc(8);
    length.writeUInt32LE(Buffer.byteLength(value));
    return [`${name}\n`, length, value, '\n'];
  });
  return Buffer.concat([head, ...parts, '\n'].map((part) => Buffer.from(part)));
}

async function nodeWithJournal(context) {
  const node = await startNode(context);
  const append = (entries, file = 'system') =>
    execFileSync('/lib/systemd/systemd-journal-remote', [`--output=${node.local(`${machine}/${file}.journal`)}`, '-'], {
      input: Buffer.concat(entries.map(exported)),
      stdio: 'pipe',
    });
  const pipeline = (options = {}, rest = {}) => {
    const source = { type: 'journald', name: 'journal', units: ['kubelet'], ...options };
    return node.sink.pipeline('clgc_journal', [{ name: 'journal', container: '', inputs: [], options: source }], rest);
  };
  return { ...node, append, pipeline };
}

const kubelet = (messages, rest = {}) =>
  messages.map((MESSAGE) => ({ _SYSTEMD_UNIT: 'kubelet.service', MESSAGE, ...rest }));

describe.concurrent('the journald source', () => {
  test('reads the chosen units over several boots, whatever a message holds', async (context) => {
    const { expect } = context;
    const { webhook, sink, start, append, pipeline } = await nodeWithJournal(context);
    const odd = ['two\nlines', '\u001b[31mred', 'zażółć "quoted"', 'long '.repeat(5000)];
    const details = { PRIORITY: '3', _PID: '77', _HOSTNAME: 'node-1', SYSLOG_IDENTIFIER: 'kubelet' };
    append([...kubelet(['first'], details), { _SYSTEMD_UNIT: 'cron.service', MESSAGE: 'not chosen' }]);
    append([
      ...kubelet(['', ...odd], { boot: '2' }),
      { boot: '2', _PID: '1', UNIT: 'kubelet.service', MESSAGE: 'Stopped' },
    ]);
    webhook.send([pipeline({ fields: { role: 'worker' } })]);
    start();
    await expect.poll(sink.bodies).toEqual(['first', ...odd, 'Stopped']);
    const time = expect.stringMatching(/^2026-01-02T03:04:05\.\d{6}Z$/);
    expect(sink.events[0]).toEqual({
      body: 'first',
      fields: { role: 'worker' },
      journal: { time, unit: 'kubelet.service', identifier: 'kubelet', priority: 3, pid: 77, hostname: 'node-1' },
    });
    expect(sink.events.at(-1).journal.unit).toBe('kubelet.service');
    append(kubelet(['in a new file'], { boot: '2' }), 'next');
    await expect.poll(() => sink.bodies().at(-1)).toBe('in a new file');
  });

  test('loses nothing through a kill, and through an exit while one of two sinks is down', async (context) => {
    const { expect } = context;
    const { webhook, sink, start, append, pipeline, paths } = await nodeWithJournal(context);
    const second = await startSink(context);
    const lines = numbered('entry', 3000);
    append(kubelet(lines.slice(0, 1000)));
    webhook.send([pipeline({}, { sinks: [second.wire, sink.wire] })]);
    let agent = start();
    const stored = () =>
      JSON.parse(readFileSync(join(paths.state, 'pipelines/clgc_journal/feeds/journal/cursor.json'), 'utf8'));
    await expect.poll(stored).toMatchObject({ version: 1, cursor: expect.stringContaining(';i=3e8;') });
    await agent.stop('SIGKILL');
    second.isDown = true;
    append(kubelet(lines.slice(1000, 2000)));
    agent = start({ TAILCAR_SHUTDOWN_SECONDS: '1' });
    await expect.poll(sink.bodies).toEqual(lines.slice(0, 2000));
    await agent.stop();
    second.isDown = false;
    append(kubelet(lines.slice(2000)));
    agent = start();
    await expect.poll(second.bodies).toEqual(lines);
    await expect.poll(() => new Set(sink.bodies()).size).toBe(3000);
    expect(agent.log()).not.toContain('may be lost');
  });

  test("skips no entry, and says so, when the cursor's own has been vacuumed", async (context) => {
    const { webhook, sink, start, append, pipeline, local } = await nodeWithJournal(context);
    append(kubelet(['old']), 'archived');
    webhook.send([pipeline()]);
    const first = start();
    await context.expect.poll(sink.bodies).toEqual(['old']);
    await first.stop();
    rmSync(local(`${machine}/archived.journal`));
    append(kubelet(['next', 'last']));
    const second = start();
    await context.expect.poll(sink.bodies).toEqual(['old', 'next', 'last']);
    await context.expect.poll(second.log).toContain('no longer in the journal');
  });

  test('with readFromTail, has all that came after its first start', async (context) => {
    const { webhook, sink, start, append, pipeline } = await nodeWithJournal(context);
    append(kubelet(['history'], { __REALTIME_TIMESTAMP: (Date.now() - 60_000) * 1000 }));
    webhook.send([pipeline({ readFromTail: true })]);
    const first = start();
    await webhook.applied();
    await first.stop();
    append(kubelet(['while it was down'], { __REALTIME_TIMESTAMP: Date.now() * 1000 }));
    start();
    await context.expect.poll(sink.bodies).toEqual(['while it was down']);
  });

  test.for([
    [{}, {}, 'there is no journal in /var/log/journal or /run/log/journal'],
    [{}, { PATH: '/nowhere' }, 'journalctl is missing'],
    [{ directory: '/etc' }, {}, 'outside agent.hostPaths'],
    [{ units: ['kube*'] }, {}, 'the whole name of a unit'],
  ])('says what is wrong with %j and %j', async ([options, env, expected], context) => {
    const { webhook, start, pipeline, write } = await nodeWithJournal(context);
    write('/etc/hostname', 'node-1');
    webhook.send([pipeline(options)]);
    start(env);
    await webhook.applied();
    context.expect(webhook.polls.at(-1).errors[0].message).toContain(expected);
  });

  test('works in tailcar run', async (context) => {
    const { sink, append, local, paths } = await nodeWithJournal(context);
    append(kubelet(['hello']));
    const sources = [{ type: 'journald', name: 'journal', directory: local(machine) }];
    writeFileSync(
      local('/pipelines.yml'),
      JSON.stringify({ pipelines: [{ name: 'local', sources, sink: sink.wire.options }] }),
    );
    const child = spawn(process.execPath, [
      'dist/cli/main.js',
      'run',
      '--config',
      local('/pipelines.yml'),
      '--data-dir',
      paths.state,
    ]);
    context.onTestFinished(() => void child.kill('SIGKILL'));
    await context.expect.poll(sink.bodies).toEqual(['hello']);
    child.kill();
    context.expect((await once(child, 'exit'))[0]).toBe(0);
  });
});
