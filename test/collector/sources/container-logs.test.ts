import * as fs from 'node:fs';
import { describe, expect } from 'vitest';
import { numbered, type Rig, type Setup, test } from '../rig.ts';

const cri = (stream: string, tag: string, text: string) => `2026-01-01T00:00:00.123456789Z ${stream} ${tag} ${text}`;
const docker = (stream: string, log: string) => JSON.stringify({ log, stream, time: '2026-01-01T00:00:00Z' });
const nodeLog = (rig: Rig, setup: Setup = {}, parse = true): Setup => ({
  ...setup,
  paths: ['stdout'],
  source: { inactiveTimeout: '1h', ...setup.source },
  input: { kind: 'nodeLog', directory: rig.logs, parse },
});

describe("the node's container logs", () => {
  test('are unwrapped, with pieces joined per stream', async ({ rig }) => {
    rig.write('0.log', [
      cri('stdout', 'F', 'plain'),
      '2026-01-01T00:00:00Z stderr F short time',
      '2026-01-01T08:00:00.1+08:00 stdout F',
      cri('stdout', 'P', 'one '),
      cri('stderr', 'P', 'err'),
      cri('stdout', 'P', 'long '),
      cri('stderr', 'F', 'or'),
      cri('stdout', 'F', 'line'),
      docker('stdout', 'docker "é" '),
      docker('stderr', 'between\n'),
      docker('stdout', 'joined\r\n'),
      'neither format',
      cri('stdout', 'P', 'never finished'),
    ]);
    await rig.start(nodeLog(rig, { queue: { batchSize: 1 } }));
    expect(await rig.stop()).toEqual([
      'plain',
      'short time',
      'error',
      'one long line',
      'between',
      'docker "é" joined',
      'neither format',
      'never finished',
    ]);
  });

  test('join a record that spans a rotation, mid-character and with stderr between its parts', async ({ rig }) => {
    const euro = Buffer.from('€');
    await rig.start(nodeLog(rig));
    rig.write(
      '0.log',
      Buffer.concat([
        Buffer.from(`${cri('stdout', 'F', 'first')}\n${cri('stdout', 'P', '5 ')}`),
        euro.subarray(0, 1),
        Buffer.from('\n'),
      ]),
    );
    await rig.arrived(1);
    rig.rename('0.log', '0.log.20260101-000001');
    rig.write(
      '0.log',
      Buffer.concat([
        Buffer.from(`${cri('stderr', 'F', 'noise')}\n${cri('stdout', 'F', '')}`),
        euro.subarray(1),
        Buffer.from(`\n${cri('stdout', 'F', 'next')}\n`),
      ]),
    );
    await rig.arrived(4);
    await rig.stop();
    await rig.start(nodeLog(rig));
    expect(await rig.stop()).toEqual(['first', 'noise', '5 €', 'next']);
  });

  test('are read in order across rotations and restarts that came before the collector', async ({ rig }) => {
    for (const [index, name] of ['0.log.20260101-000001', '0.log', '1.log'].entries()) {
      rig.write(
        name,
        numbered(index * 10, index * 10 + 9).map((line) => cri('stdout', 'F', line)),
      );
    }
    await rig.start(nodeLog(rig, { queue: { batchSize: 3 } }));
    expect(await rig.stop()).toEqual(numbered(0, 29));
  });

  test("give up a crashed run's unfinished line once the next run has begun", async ({ rig }) => {
    rig.write('9.log', [cri('stdout', 'F', 'first'), cri('stdout', 'P', 'panic')]);
    await rig.start(nodeLog(rig));
    await rig.arrived(1);
    rig.write('10.log', [cri('stdout', 'F', 'again'), cri('stdout', 'P', 'half ')]);
    await rig.arrived(3);
    rig.write('10.log', [cri('stdout', 'F', 'and whole')]);
    expect(await rig.stop()).toEqual(['first', 'panic', 'again', 'half and whole']);
  });

  test("apply multi to the app's own text", async ({ rig }) => {
    rig.write(
      '0.log',
      ['Error: x', '\tat a', '\tat b', 'Next'].map((line) => cri('stderr', 'F', line)),
    );
    await rig.start(nodeLog(rig, { source: { multi: { active: true, pattern: '^\\S' } } }));
    expect(await rig.stop()).toEqual(['Error: x\n\tat a\n\tat b', 'Next']);
  });

  test('keep their wrapping without parse', async ({ rig }) => {
    rig.write('0.log', [cri('stdout', 'P', 'as is')]);
    await rig.start(nodeLog(rig, {}, false));
    expect(await rig.stop()).toEqual([cri('stdout', 'P', 'as is')]);
  });
});

describe('a stdout spool', () => {
  test('is read in order, with records that span segments, and acknowledged segments are deleted', async ({ rig }) => {
    let directory = '';
    const append = (segment: number, text: string) => fs.appendFileSync(`${directory}/00${segment}.log`, text);
    const podInputs = {
      async spoolStdout(request) {
        directory = request.directory;
        return { finish: async () => append(4, ' at d\n'), problem() {}, async close() {} };
      },
    };
    const source = { multi: { active: true, pattern: '^\\S', timeout: '1h' }, addonMeta: true };
    await rig.start({ paths: ['stdout'], input: { kind: 'relay' }, source }, { podInputs });
    append(1, 'first\nError\n at a\n');
    append(2, ' at b\n');
    append(3, ' at c\nsecond\nlast\n');
    await rig.arrived(3);
    await expect.poll(() => fs.readdirSync(directory)).toEqual(['003.log']);
    expect(await rig.stop()).toEqual(['first', 'Error\n at a\n at b\n at c', 'second', 'last\n at d']);
    expect(rig.bulk.documents[0].source.state.filename).toBe('stdout');
  });
});
