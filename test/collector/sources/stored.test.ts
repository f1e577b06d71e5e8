// What is on disk between two runs: released offsets, and the journal that keeps a kill from repeating much.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'vitest';
import { numbered, test } from '../rig.ts';
import released from './fixtures/documents-after-v1.json' with { type: 'json' };
import offsets from './fixtures/offsets-v1.json' with { type: 'json' };

test.for(['the same inode', 'a restored volume'])(
  'released offsets resume with the same ids on %s',
  async (how, { rig }) => {
    rig.write('a.log', numbered(1, 410, 'é "line"'));
    const { ino, birthtimeMs } = fs.statSync(rig.path('a.log'), { bigint: true });
    const stored = structuredClone(offsets);
    if (how === 'the same inode')
      Object.assign(stored.sources[0].files[0], { inode: String(ino), bornAt: Number(birthtimeMs) });
    fs.mkdirSync(dirname(rig.offsetsPath), { recursive: true });
    fs.writeFileSync(rig.offsetsPath, JSON.stringify(stored));
    const source = { addonMeta: true, addonMetaSchema: { fields: { line: '${_meta.line}' } } };
    await rig.start({ source, sink: { exactlyOnce: true } });
    await rig.stop();
    expect(rig.bulk.documents).toEqual(released);
  },
);

test('a kill at full speed repeats only the batch in flight', async ({ rig }) => {
  const lines = numbered(1, 5000);
  const setup = { queue: { batchSize: 100 } };
  rig.write('a.log', lines);
  let running = rig.spawn(setup);
  for (const killAt of [7, 19, 33]) {
    await new Promise((resolve) => {
      rig.bulk.fault = () => {
        if (rig.bulk.requests.length >= killAt) resolve(running.kill('SIGKILL'));
        return undefined;
      };
    });
    rig.unblock();
    running = rig.spawn(setup);
  }
  await expect.poll(() => new Set(rig.bulk.bodies()).size).toBe(lines.length);
  await running.kill('SIGTERM');
  expect(rig.bulk.documents.length - lines.length).toBeLessThanOrEqual(300);
});

test.for([
  ['from an earlier save', (entry) => JSON.stringify({ ...entry, serial: 'other' })],
  ['cut short', (entry) => JSON.stringify(entry).slice(0, -9)],
])('a journal entry that is %s moves no offset', async ([, spoil], { rig }) => {
  rig.write('a.log', numbered(1, 3));
  await rig.start();
  await rig.stop();
  const { serial, sources } = JSON.parse(rig.savedOffsets());
  const file = { ...sources[0].files[0], acked: { offset: 0, line: 0, head: 0, tail: 0, fragment: 0 } };
  fs.writeFileSync(rig.offsetsPath.replace(/json$/, 'journal'), `${spoil({ version: 1, serial, source: 0, file })}\n`);
  await rig.start();
  expect(await rig.stop()).toEqual(numbered(1, 3));
});
