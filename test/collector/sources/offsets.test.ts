import * as fs from 'node:fs';
import { describe, expect } from 'vitest';
import { startBulkServer } from '../../support/bulk-server.ts';
import { numbered, pause, test } from '../rig.ts';

describe('stored offsets', () => {
  test('format version 1 opens', async ({ rig }) => {
    rig.write('a.log', ['sent', 'new']);
    const { ino, birthtimeMs } = fs.statSync(rig.path('a.log'), { bigint: true });
    fs.mkdirSync(`${rig.dataDir}/pipelines/shop/0`, { recursive: true });
    fs.writeFileSync(
      rig.offsetsPath,
      `{"version":1,"sink":"main","sources":[{"container":"app","name":"app","input":"files","since":1,"spool":"","files":[
        {"id":"host:1:2:0","path":"/logs/a.log","inode":"${ino}","bornAt":${birthtimeMs},"size":5,
         "acked":{"offset":5,"line":1,"head":2640828917,"tail":2640828917,"fragment":0}}]}]}`,
    );
    await rig.start();
    expect(await rig.stop()).toEqual(['new']);
  });

  test.for(['', '{"version":1,"sink":"ma', '{"version":2}'])(
    'damage (%j) repeats rather than loses',
    async (damage, { rig }) => {
      const setup = { source: { readFromTail: true } };
      await rig.start(setup);
      rig.write('a.log', ['one']);
      await rig.stop();
      rig.write('a.log', ['two']);
      rig.rename('a.log', 'a.log.1');
      fs.writeFileSync(rig.offsetsPath, damage);
      await rig.start(setup);
      expect(await rig.stop()).toEqual(['one', 'one', 'two']);
      expect(rig.logged(/offsets in .* are unusable/)).toHaveLength(1);
    },
  );

  test('lines ship though offsets cannot be written, and the report says so', async ({ rig }) => {
    fs.writeFileSync(rig.dataDir, 'a file, where a directory should be');
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    expect(await rig.stop()).toEqual(numbered(1, 3));
    expect(rig.lane().sources[0].problems).toEqual([expect.stringContaining('cannot save offsets')]);
    expect(rig.logged(/cannot save offsets/)).toHaveLength(1);
  });

  test('on a lasting volume, a recreated Pod neither repeats nor skips', async ({ rig }) => {
    const setup = { paths: ['/logs/**'], input: { durable: ['/logs'] }, source: { readFromTail: true } };
    await rig.start(setup);
    expect(fs.readdirSync(rig.logs)).toEqual([]);
    rig.write('a.log', numbered(1, 3));
    await rig.stop();
    fs.rmSync(rig.dataDir, { recursive: true });
    rig.write('a.log', numbered(4, 6));
    rig.write('b.log', numbered(7, 9));
    await rig.start(setup);
    expect((await rig.stop()).sort()).toEqual(numbered(1, 9));
  });
});

describe('edits', () => {
  test('of the sink, its name, the interceptors and the source lose and repeat nothing while lines flow', async ({
    rig,
  }) => {
    await rig.start();
    let written = 0;
    for (let edit = 0; edit < 12; edit++) {
      const pipeline = rig.pipeline({
        sink: { index: `index-${edit >> 1}` },
        source: { name: `name-${edit % 3}`, fields: { edit } },
        interceptors: [{ type: 'rateLimit', qps: 50_000 + edit }],
        queue: { batchSize: 70 },
      });
      pipeline.sinks[0].name = `sink-${edit >> 2}`;
      rig.write('a.log', numbered(written + 1, written + 500));
      written += 500;
      await pause(edit * 5);
      await rig.edit([pipeline]);
    }
    rig.write('a.log', ['last']);
    expect(await rig.stop()).toEqual([...numbered(1, written), 'last']);
    expect(rig.bulk.documents.at(-1)).toMatchObject({ index: 'index-5', source: { fields: { edit: 11 } } });
  });

  test('that remove a path or the pipeline, once undone, repeat nothing', async ({ rig }) => {
    await rig.start();
    for (const [turn, away] of [{ paths: ['/logs/*.typo'] }, []].entries()) {
      rig.write('a.log', [`before ${turn}`]);
      await rig.acknowledged(turn * 2 + 1);
      await rig.edit(away);
      rig.write('a.log', [`during ${turn}`]);
      await rig.edit({});
    }
    expect(await rig.stop()).toEqual(['before 0', 'during 0', 'before 1', 'during 1']);
  });

  test("that narrow the paths to a file's new name repeat nothing", async ({ rig }) => {
    await rig.start();
    rig.write('a.log', ['one']);
    await rig.acknowledged(1);
    rig.rename('a.log', 'b.log');
    rig.write('c.log', ['two']);
    await rig.acknowledged(2);
    await rig.edit({ paths: ['/logs/b.log'] });
    expect(await rig.stop()).toEqual(['one', 'two']);
  });

  test('that cannot run leave the last good version running, and other pipelines untouched', async ({ rig }) => {
    await rig.start();
    const other = { ...rig.pipeline({ paths: ['/logs/*.txt'] }), id: 'other', name: 'other' };
    await rig.edit([rig.pipeline({ sink: { hosts: 7 } }), other]);
    rig.write('a.log', ['still']);
    rig.write('b.txt', ['other']);
    expect((await rig.stop()).sort()).toEqual(['other', 'still']);
    expect(rig.collector.report().pipelines.map(({ error }) => error)).toEqual([
      expect.stringMatching(/^sinks\[0\]\.hosts: /),
      undefined,
    ]);
  });

  test('of a sink that never answers take effect, and its lines go to the new one', async ({ rig }) => {
    const mended = await startBulkServer();
    rig.bulk.fault = () => 'hang';
    rig.write('a.log', numbered(1, 5));
    await rig.start();
    await expect.poll(() => rig.bulk.requests.length).toBe(1);
    await rig.edit({ sink: { hosts: [mended.url] } });
    await rig.stop();
    await mended.close();
    expect(mended.bodies()).toEqual(numbered(1, 5));
  });
});
