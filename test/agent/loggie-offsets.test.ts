import { statSync } from 'node:fs';
import { describe, test } from 'vitest';
import { lookUpIn } from '../../agent/loggie/import.ts';
import { startRecordingServer } from '../support/recording-server.ts';
import { cri, hostSource, newPod, startNode } from './node.ts';

const sqlite = process.getBuiltinModule('node:sqlite');

describe.concurrent("Loggie's offsets", () => {
  test('are fetched once, and each source goes on where its own stopped', async (context) => {
    const { expect } = context;
    const { webhook, sink, write, print, local, start } = await startNode(context);
    const { logs, stdout } = newPod('web-1');
    write('/var/log/a.log', 'sent', 'host');
    print(`${logs}/0.log`, 'sent', 'stdout');
    const row = (pipelineName, sourceName, filename, offset) => {
      const { ino, dev } = statSync(local(filename), { bigint: true });
      return { id: 1, pipelineName, sourceName, filename, jobUid: `${ino}-${dev}`, offset, lineNumber: 1 };
    };
    const rows = [
      row('host', 'host', '/var/log/a.log', 5),
      row('shop/web', 'web-1/app/main', `${logs}/0.log`, cri('sent').length),
    ];
    const loggie = await startRecordingServer(() => ({ status: 200, body: JSON.stringify(rows) }));
    context.onTestFinished(() => loggie.close());
    const env = { TAILCAR_IMPORT_OFFSETS: loggie.url };
    const pipelines = [
      sink.pipeline('clgc_host', [hostSource(['/var/log/*.log'])]),
      sink.pipeline('lgc_shop_web', [stdout()]),
    ];
    for (const count of [1, 2]) {
      webhook.send(pipelines.slice(0, count));
      const agent = start(env);
      await webhook.applied();
      await agent.stop();
    }
    expect(sink.bodies()).toEqual(['host', 'stdout']);
    expect(loggie.requests.map(({ path }) => path)).toEqual(['/api/v1/source/file/registry']);
  });

  test.runIf(sqlite)('are read from its database', async (context) => {
    const { webhook, sink, write, local, start } = await startNode(context);
    write('/var/log/a.log', 'sent', 'new');
    const { ino, dev } = statSync(local('/var/log/a.log'), { bigint: true });
    const database = new sqlite.DatabaseSync(local('/data/loggie.db'));
    database.exec(`CREATE TABLE registry (pipeline_name, source_name, filename, job_uid, file_offset);
      INSERT INTO registry VALUES ('host', 'host', '/var/log/a.log', '${ino}-${dev}', 5)`);
    database.close();
    webhook.send([sink.pipeline('clgc_host', [hostSource(['/var/log/*.log'])])]);
    start({ TAILCAR_IMPORT_OFFSETS: '/data/loggie.db' });
    await context.expect.poll(sink.bodies).toEqual(['new']);
  });

  test('that cannot be read are reported, and no line is skipped', async (context) => {
    const { webhook, sink, write, start } = await startNode(context);
    write('/var/log/a.log', 'line');
    write('/data/loggie.db', 'no database');
    webhook.send([sink.pipeline('clgc_host', [hostSource(['/var/log/*.log'])])]);
    const agent = start({ TAILCAR_IMPORT_OFFSETS: '/data/loggie.db' });
    await context.expect.poll(sink.bodies).toEqual(['line']);
    context.expect(agent.log()).toMatch(/cannot import Loggie's offsets.*(not a database|needs Node 22)/);
  });

  const [own, other] = [newPod('web-1'), newPod('web-1')];
  const row = {
    pipelineName: 'all',
    sourceName: 'shop/web-1/app/main',
    filename: `${own.logs}/0.log`,
    jobUid: '7-3',
    offset: 40,
  };
  const file = { identity: { inode: '7', device: '3', bornAt: 1 }, path: '/0.log', resolvedPath: '/0.log', size: 100 };

  test.for([
    ['the same file', [row], {}, 40],
    ['a file that was rotated since', [row], { path: '/0.log.20260102-030405' }, 40],
    ['two rows', [row, { ...row, offset: 20 }], {}, 20],
    ['a last line without its delimiter', [{ ...row, offset: 101 }], {}, 100],
    ['a file that was truncated since', [{ ...row, offset: 500 }], {}, undefined],
    ['another config', [{ ...row, pipelineName: 'other' }], {}, undefined],
    ['another source', [{ ...row, sourceName: 'shop/web-1/app/domain' }], {}, undefined],
    ['another device', [{ ...row, jobUid: '7-4' }], {}, undefined],
    ["the inode of another Pod's file", [{ ...row, filename: `${other.logs}/0.log` }], {}, undefined],
    ['the inode of a file with another name', [row], { path: '/1.log', resolvedPath: '/1.log' }, undefined],
    ['a file that is newer than the import', [row], { identity: { ...file.identity, bornAt: 3 } }, undefined],
  ])('for %s', ([, rows, change, expected], { expect }) => {
    const asker = { pipelineId: 'clgc_all', sourceName: 'main', podUid: own.pod.uid };
    expect(lookUpIn({ rows, importedAt: 2 })(asker, { ...file, ...change })).toBe(expected);
  });
});
