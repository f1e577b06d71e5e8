import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { describe, test } from 'vitest';
import { numbered, segmentsIn, startRig, tokenNamed } from './rig.ts';

const never = new AbortController().signal;
const second = 1_000_000_000;

/** A running app whose first three lines are in the spool. */
async function following(context, options) {
  const rig = await startRig(context);
  rig.api.start();
  rig.write(numbered(1, 3));
  const spool = rig.open(options);
  const holds = (lines) => context.expect.poll(rig.lines).toEqual(lines);
  await holds(numbered(1, 3));
  return { rig, api: rig.api, spool, holds, expect: context.expect };
}

describe.concurrent('reconnecting', () => {
  test('neither repeats nor skips among equal lines with equal or unordered stamps', async (context) => {
    const { rig, api, holds, expect } = await following(context);
    const expected = numbered(1, 3);
    for (const stepNs of [0, -400, 0, 400, second, -second, 5 * second, 0]) {
      rig.write(['same', 'same'], stepNs / 2);
      api.cut({ cleanly: stepNs === 0 });
      rig.write(['same'], 0);
      expected.push('same', 'same', 'same');
      await holds(expected);
    }
    expect(rig.gaps).toEqual([]);
  });

  test('keeps a line whole when the stream is cut in its middle, even cleanly', async (context) => {
    const { api, holds, expect } = await following(context);
    api.write('first half, ');
    for (const cleanly of [true, false]) {
      api.cut({ cleanly });
      await expect.poll(() => api.followers.size).toBe(1);
    }
    api.write('second half\n', 10 * second);
    await holds([...numbered(1, 3), 'first half, second half']);
  });

  test('says that the relay is down, and catches up when it is back', async (context) => {
    const { rig, spool, holds, expect } = await following(context);
    rig.stopRelay();
    rig.write(numbered(4, 6));
    await expect.poll(() => spool.problem()).toMatch(/cannot read stdout through the relay/);
    rig.relayDown = false;
    await holds(numbered(1, 6));
    await expect.poll(() => spool.problem()).toBeUndefined();
    expect(rig.gaps).toEqual([]);
  });

  test('reads the token afresh', async (context) => {
    const { rig, api, spool, holds, expect } = await following(context);
    rig.token = tokenNamed('revoked');
    api.cut();
    await expect.poll(() => spool.problem()).toMatch(/401|429/);
    rig.token = tokenNamed('rotated.valid');
    rig.write(numbered(4, 5));
    await holds(numbered(1, 5));
  });

  test('goes on from the cursor of an earlier spool', async (context) => {
    const { rig, spool, holds } = await following(context);
    await spool.close();
    rig.write(numbered(4, 6), 0);
    rig.open();
    await holds(numbered(1, 6));
  });

  test('loses and repeats nothing through kill -9', async (context) => {
    const rig = await startRig(context);
    rig.api.start();
    const { directory, relayUrl, token, caBundle } = rig;
    const script = `
      import { spoolStdout } from './sidecar/stdout/open.ts';
      const { directory, relayUrl, token, caBundle } = JSON.parse(process.argv[1]);
      const credentials = { token: () => token, caBundle: () => caBundle };
      spoolStdout({ container: 'app', directory, log: console }, { relayUrl, credentials, spoolBytes: 1e9 });`;
    const settings = JSON.stringify({ directory, relayUrl, token, caBundle });
    let written = 0;
    const writer = setInterval(() => {
      rig.write(numbered(written + 1, written + 20), 0);
      written += 20;
    }, 25);
    for (let kills = 0; kills < 3; kills++) {
      const before = rig.lines().length;
      const child = spawn(process.execPath, ['--import=tsx', '--input-type=module', '-e', script, settings]);
      context.onTestFinished(() => void child.kill('SIGKILL'));
      await context.expect.poll(() => rig.lines().length).toBeGreaterThan(before);
      child.kill('SIGKILL');
      await once(child, 'exit');
    }
    clearInterval(writer);
    rig.api.exit();
    await rig.open().finish(never);
    context.expect(rig.lines()).toEqual(numbered(1, written));
  });
});

describe.concurrent('rotation', () => {
  test('is followed with no gap', async (context) => {
    const { rig, api, holds, expect } = await following(context);
    api.rotate();
    rig.write(numbered(4, 6));
    await holds(numbered(1, 6));
    api.cut();
    rig.write(numbered(7, 9));
    await holds(numbered(1, 9));
    expect(rig.gaps).toEqual([]);
  });

  test('that stalls the stream ends in a new stream, and a possible gap', async (context) => {
    const { rig, api, holds, expect } = await following(context, { quietMs: 500 });
    api.rotate({ stall: true });
    rig.write(numbered(4, 6));
    await holds(numbered(1, 6));
    expect(rig.gaps).toEqual(['stdout_rotated']);
  });

  test('while the relay is down is reported once', async (context) => {
    const { rig, api, holds, expect } = await following(context);
    rig.stopRelay();
    rig.write(['lost']);
    api.rotate();
    rig.write(numbered(4, 6));
    rig.relayDown = false;
    await holds(numbered(1, 6));
    expect(rig.gaps).toEqual(['stdout_rotated']);
  });

  test('is reported once even if the app prints nothing more', async (context) => {
    const { rig, api, holds, expect } = await following(context, { quietMs: 400 });
    api.rotate({ stall: true });
    rig.write(['lost']);
    api.rotate({ stall: true });
    await expect.poll(() => rig.gaps).toEqual(['stdout_rotated']);
    rig.write(numbered(4, 6));
    await holds(numbered(1, 6));
    expect(rig.gaps).toEqual(['stdout_rotated']);
  });

  test('is not suspected of a quiet app whose file is still there', async (context) => {
    const { rig, api, expect } = await following(context, { quietMs: 200 });
    await expect.poll(() => api.logRequests.filter((query) => query.has('follow')).length).toBeGreaterThan(2);
    expect(rig.gaps).toEqual([]);
    expect(api.logRequests.filter((query) => query.has('limitBytes'))).toEqual([]);
  });

  test.for([
    { rotated: true, gaps: ['stdout_rotated'] },
    { rotated: false, gaps: [] },
  ])('behind a lagging reader (rotated: $rotated) gives $gaps', async ({ rotated, gaps }, context) => {
    const rig = await startRig(context);
    rig.api.start();
    rig.write(['read a minute late'], -60 * second);
    rig.open();
    await context.expect.poll(rig.lines).toHaveLength(1);
    if (rotated) rig.api.rotate();
    rig.write(['after a pause'], 120 * second);
    await context.expect.poll(rig.lines).toHaveLength(2);
    rig.write(['last']);
    await context.expect.poll(rig.lines).toHaveLength(3);
    context.expect(rig.gaps).toEqual(gaps);
  });
});

describe.concurrent('restarts', () => {
  test("a crash loop gives each run's lines once, its unterminated last line too", async (context) => {
    const { rig, api, holds, expect } = await following(context);
    const expected = numbered(1, 3);
    for (const backOff of [false, true, true]) {
      api.write('panic');
      api.exit({ backOff });
      await holds([...expected, 'panic']);
      api.start();
      rig.write(['starting']);
      expected.push('panic', 'starting');
      await holds(expected);
    }
    expect(rig.gaps).toEqual([]);
  });

  test.for(['fresh', 'stale'])('a restart between reads loses nothing, with a %s status', async (status, context) => {
    const { rig, api, holds, expect } = await following(context);
    rig.stopRelay();
    if (status === 'stale') api.staleStatus = api.status();
    api.write('line 4');
    api.exit();
    api.start();
    rig.relayDown = false;
    await holds(numbered(1, 4));
    rig.write(numbered(5, 6));
    await holds(numbered(1, 6));
    expect(rig.gaps).toEqual([]);
  });

  test('a run that the API no longer has is reported', async (context) => {
    const { rig, api, holds, expect } = await following(context);
    api.write('line 4');
    api.exit();
    await holds(numbered(1, 4));
    rig.stopRelay();
    for (const line of ['lost', 'line 5']) {
      api.start();
      rig.write([line]);
      api.exit({ backOff: true });
    }
    rig.relayDown = false;
    await holds(numbered(1, 5));
    await expect.poll(() => rig.gaps).toEqual(['stdout_restarts']);
  });

  test('an unterminated last line is kept when its run is gone before the exit is confirmed', async (context) => {
    const { rig, api, holds } = await following(context);
    api.write('line 4');
    api.exit();
    api.runs[0].removed = true;
    api.start();
    rig.write(['line 5']);
    await holds(numbered(1, 5));
  });

  test('a previous run that the node has removed is reported, and its error is not shipped', async (context) => {
    const { rig, api, holds, expect } = await following(context);
    rig.stopRelay();
    api.exit();
    api.runs[0].removed = true;
    api.start();
    rig.write(['line 4']);
    rig.relayDown = false;
    await holds(numbered(1, 4));
    expect(rig.gaps).toEqual(['stdout_rotated']);
  });
});

describe.concurrent('the end of the Pod', () => {
  test('a Job that ended before the sidecar asked is read whole', async (context) => {
    const rig = await startRig(context);
    rig.api.restartPolicy = 'Never';
    rig.api.staleStatus = rig.api.status();
    rig.api.start();
    rig.write(numbered(1, 2));
    rig.api.write('line 3');
    rig.api.exit();
    await rig.open().finish(never);
    context.expect([rig.lines(), rig.gaps]).toEqual([numbered(1, 3), []]);
  });

  test('waits for the last lines while the status still says running', async (context) => {
    const { rig, api, spool, holds, expect } = await following(context);
    api.staleStatus = api.status();
    const finished = spool.finish(never);
    rig.write(numbered(4, 5));
    await holds(numbered(1, 5));
    api.write('line 6');
    api.exit();
    await finished;
    expect([rig.lines(), rig.gaps]).toEqual([numbered(1, 6), []]);
  });

  test('does not wait for a container that never started', async (context) => {
    const rig = await startRig(context);
    const spool = rig.open();
    await context.expect.poll(() => rig.api.watchers.size).toBe(1);
    await spool.finish(never);
    context.expect([rig.lines(), rig.gaps]).toEqual([[], []]);
  });

  test('reports lines that it had no time to fetch', async (context) => {
    const { rig, spool, expect } = await following(context);
    rig.stopRelay();
    await spool.finish(AbortSignal.timeout(50));
    expect(rig.gaps).toEqual(['stdout_unfinished']);
  });

  test("never reads a new Pod that has the old one's name", async (context) => {
    const { rig, api, spool, expect } = await following(context);
    api.onLog = () => {
      api.uid = 'uid-2';
      rig.write(["another Pod's secret"]);
    };
    api.cut();
    await expect.poll(() => spool.problem()).toMatch(/410: the Pod no longer exists/);
    await spool.finish(never);
    expect([rig.lines(), rig.gaps]).toEqual([numbered(1, 3), ['stdout_unfinished']]);
  });
});

describe.concurrent("the node's errors", () => {
  const watcherError = 'failed to create fsnotify watcher: too many open files';

  test.for([watcherError, 'rpc error: code = Unknown'])('"%s" is not shipped', async (error, context) => {
    const { rig, api, spool, holds, expect } = await following(context);
    api.followError = error;
    rig.write(['line 4']);
    await expect.poll(() => spool.problem()).toContain(error);
    rig.write(['line 5']);
    await holds(numbered(1, 5));
    api.followError = undefined;
    await expect.poll(() => spool.problem()).toBeUndefined();
    expect([rig.lines(), rig.gaps]).toEqual([numbered(1, 5), []]);
  });

  test("one that is glued to the app's last line is cut off", async (context) => {
    const { rig, api, spool, expect } = await following(context);
    api.followError = watcherError;
    api.write('line 4');
    await expect.poll(() => spool.problem()).toMatch(/inotify limits/);
    api.exit();
    await spool.finish(never);
    expect(rig.lines()).toEqual(numbered(1, 4));
  });

  test("the same words in a line of the app's are shipped", async (context) => {
    const { rig, holds } = await following(context);
    rig.write([watcherError]);
    await holds([...numbered(1, 3), watcherError]);
  });
});

test('a full spool holds the stream back until segments are deleted', async (context) => {
  const { rig, spool, expect } = await following(context, { spoolBytes: 256 * 1024 });
  const lines = numbered(4, 6000).map((line) => line.padEnd(200));
  rig.write(lines);
  await expect.poll(() => spool.problem()).toMatch(/spool is full/);
  const spooled = segmentsIn(rig.directory).reduce((total, path) => total + statSync(path).size, 0);
  expect(spooled).toBeLessThan((256 + 65) * 1024);
  await expect.poll(() => rig.consume() ?? rig.lines().length).toBe(6000);
  expect([rig.lines().slice(3), rig.gaps]).toEqual([lines, []]);
});
