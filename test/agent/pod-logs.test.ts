import {
  appendFileSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { Collector } from '../../src/collector/collector.ts';
import { createLogger } from '../../src/log.ts';
import { freePorts } from '../cluster/free-ports.ts';
import { cri, ended, mount, newPod, numbered, startNode, startSink } from './node.ts';

function openFiles(pid) {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return `${fd} ${readlinkSync(`/proc/${pid}/fd/${fd}`)}`;
    } catch {
      return [];
    }
  });
}

const onLinux = test.runIf(process.platform === 'linux');
const stored = ({ state }, path) => readFileSync(join(state, path), 'utf8');

describe.concurrent("Pods' logs", () => {
  test('stdout arrives through split lines, rotation and restarts, from a directory that comes late', async (context) => {
    const { expect } = context;
    const { webhook, sink, print, local, start } = await startNode(context);
    const { logs, stdout } = newPod('web-1');
    webhook.send([sink.pipeline('lgc_shop_web', [stdout()], { tenant: 'shop' })]);
    const agent = start();
    await webhook.applied();
    print(`${logs}/0.log`, 'first');
    await expect.poll(sink.bodies).toEqual(['first']);
    appendFileSync(local(`${logs}/0.log`), cri('split ', 'P'));
    renameSync(local(`${logs}/0.log`), local(`${logs}/0.log.20260102-030405`));
    print(`${logs}/0.log`, 'by rotation');
    await expect.poll(sink.bodies).toEqual(['first', 'split by rotation']);
    // The kubelet keeps the logs of only one earlier run.
    for (let run = 1; run <= 4; run++) {
      print(`${logs}/${run}.log`, `run ${run}`);
      rmSync(local(`${logs}/${run - 2}.log`), { force: true });
      await expect.poll(sink.bodies).toContain(`run ${run}`);
    }
    await agent.stop();
    expect(sink.bodies()).toEqual(['first', 'split by rotation', ...numbered('run', 4, 1)]);
    expect(sink.events[0].fields).toEqual({ pod: 'web-1' });
  });

  test('files have the paths that the app sees, through subPaths, nested mounts and links between them', async (context) => {
    const { webhook, sink, write, local, start } = await startNode(context);
    const { volume, files } = newPod('web-1');
    const mounts = [
      mount('/var/app/logs', volume()),
      mount('/var/app/logs/gc', '/data/shared', 'shop/web-1'),
      mount('/srv', volume('csi', 'pv-1/mount')),
      { mountPath: '/var/app/logs/secret', locations: [] },
    ];
    write(`${volume()}/a.log`, 'emptyDir');
    write(`${volume()}/gc/covered.log`, 'under a mount');
    write(`${volume()}/secret/covered.log`, 'under a Secret');
    write('/data/shared/shop/web-1/gc.log', 'hostPath');
    write('/data/shared/shop/web-2/gc.log', "another Pod's");
    write(`${volume('csi', 'pv-1/mount')}/current`, 'claim');
    symlinkSync('/srv/current', local(`${volume()}/link.log`));
    webhook.send([sink.pipeline('clgc_all', [files(['/var/**/*.log'], mounts, { addonMeta: true })])]);
    const agent = start();
    await context.expect.poll(() => sink.events.length).toBe(3);
    await agent.stop();
    context.expect(Object.fromEntries(sink.events.map(({ state, body }) => [state.filename, body]))).toEqual({
      '/var/app/logs/a.log': 'emptyDir',
      '/var/app/logs/gc/gc.log': 'hostPath',
      '/var/app/logs/link.log': 'claim',
    });
  });

  onLinux("a Job's lines arrive though its files and its Pod go while the sink is down", async (context) => {
    const { expect } = context;
    const { webhook, sink, write, print, local, start, paths } = await startNode(context);
    const { logs, volume, stdout, files } = newPod('job-1');
    sink.isDown = true;
    webhook.send([sink.pipeline('lgc_shop_job', [stdout(), files()], { tenant: 'shop' })]);
    const agent = start();
    await webhook.applied();
    const [printed, written] = [numbered('printed', 20_000), numbered('written', 20_000)];
    print(`${logs}/0.log`, ...printed);
    write(`${volume()}/a.log`, ...written);
    const held = () => openFiles(agent.pid).filter((path) => path.includes(paths.host) && path.includes('.log'));
    await expect.poll(held).toHaveLength(2);
    for (const directory of [logs, volume()]) rmSync(local(directory), { recursive: true });
    webhook.send([]);
    await webhook.applied();
    sink.isDown = false;
    await expect.poll(() => sink.events.length).toBe(40_000);
    expect(sink.bodies().sort()).toEqual([...printed, ...written].sort());
    await expect.poll(held).toEqual([]);
  });

  test("a deleted Pod's last lines arrive, also across a kill, and a deselected Pod's do not", async (context) => {
    const { webhook, sink, print, start } = await startNode(context);
    const [deleted, deselected] = [newPod('web-1'), newPod('web-2')];
    webhook.send([sink.pipeline('clgc_all', [deleted.stdout(), deselected.stdout()])]);
    const first = start();
    await webhook.applied();
    webhook.send([], [deselected.pod.uid]);
    await webhook.applied();
    await first.stop('SIGKILL');
    print(`${deselected.logs}/0.log`, 'not wanted');
    print(`${deleted.logs}/0.log`, 'last words');
    const second = start();
    await context.expect.poll(sink.bodies).toContain('last words');
    await second.stop();
    context.expect(sink.bodies()).toEqual(['last words']);
  });

  test('an ended Pod is read once, and its state goes once it is deleted', async (context) => {
    const { expect } = context;
    const { webhook, sink, print, start, paths } = await startNode(context);
    const [job, web] = [newPod('job-1'), newPod('web-1')];
    print(`${job.logs}/0.log`, 'done');
    webhook.send([sink.pipeline('clgc_all', [ended(job.stdout()), web.stdout()])]);
    const first = start();
    await webhook.applied();
    await expect.poll(() => stored(paths, 'pods.json')).toContain(job.pod.uid);
    await first.stop();
    const second = start();
    print(`${web.logs}/0.log`, 'running');
    await expect.poll(sink.bodies).toContain('running');
    webhook.send([sink.pipeline('clgc_all', [web.stdout(), newPod('job-2').stdout()])]);
    await webhook.applied();
    await second.stop();
    expect(sink.bodies()).toEqual(['done', 'running']);
    expect(stored(paths, 'pods.json') + stored(paths, 'pipelines/clgc_all/0/offsets.json')).not.toContain(job.pod.uid);
  });

  test.for(['db-0', 'db-1'])('the next Pod, %s, goes on in its claim where db-0 was', async (name, context) => {
    const { expect } = context;
    const { webhook, sink, write, local, start, paths } = await startNode(context);
    const [old, next] = [newPod('db-0'), newPod(name)];
    const claim = ({ volume }) => volume('csi', 'pv-1/mount');
    const source = (pod) => pod.files(['/logs/*.log'], [mount('/logs', claim(pod))]);
    write(`${claim(old)}/a.log`, 'before');
    webhook.send([sink.pipeline('clgc_all', [source(old)])]);
    const agent = start();
    await expect.poll(sink.bodies).toEqual(['before']);
    renameSync(local(claim(old)), local('/detached'));
    webhook.send([sink.pipeline('clgc_all', [ended(source(old))])]);
    await expect.poll(() => stored(paths, 'pods.json')).toContain(old.pod.uid);
    webhook.send([sink.pipeline('clgc_all', [source(next)])]);
    await webhook.applied();
    write('/detached/a.log', 'after');
    renameSync(local('/detached'), local(claim(next)));
    await expect.poll(sink.bodies).toContain('after');
    await agent.stop();
    expect(sink.bodies()).toEqual(['before', 'after']);
  });

  test('a Pod that inherits a claim from one with a sidecar goes on where that was', async (context) => {
    const { webhook, sink, write, local, start, paths } = await startNode(context);
    const { volume, files } = newPod('web-2');
    const claim = volume('csi', 'pv-1/mount');
    const source = files(['/logs/*.log'], [mount('/logs', claim)]);
    write('/pod/logs/a.log', 'before');
    write('/pod/logs/rewritten.log', 'old');
    const log = createLogger('silent');
    const sidecar = new Collector({ dataDir: local('/pod/state'), log, nodeName: 'node-1', trusted: false });
    const inputs = [{ kind: 'files', paths: ['/logs/*.log'], root: `${paths.host}/pod`, durable: ['/logs'] }];
    await sidecar.apply([sink.pipeline('lgc_shop_web', [{ ...source, inputs }])]);
    await sidecar.drain(60_000);
    write('/pod/logs/a.log', 'after');
    writeFileSync(local('/pod/logs/rewritten.log'), 'new and longer\n');
    renameSync(local('/pod/logs'), local(claim));
    webhook.send([sink.pipeline('lgc_shop_web', [source], { tenant: 'shop' })]);
    const agent = start();
    await webhook.applied();
    await agent.stop();
    context.expect(sink.bodies().sort()).toEqual(['after', 'before', 'new and longer', 'old']);
  });

  onLinux('Pods that come and go leave the others reading as they were', async (context) => {
    const { expect } = context;
    const { webhook, sink, print, local, start } = await startNode(context);
    const steady = newPod('web-0');
    sink.isDown = true;
    const lines = numbered('steady', 20_000);
    print(`${steady.logs}/0.log`, ...lines);
    webhook.send([sink.pipeline('clgc_all', [steady.stdout()])]);
    const agent = start();
    await expect.poll(() => openFiles(agent.pid).join()).toContain(`${steady.logs}/0.log`);
    // Only a source that is never restarted can still read it.
    rmSync(local(`${steady.logs}/0.log`));
    for (const other of [newPod('web-1'), newPod('web-2'), newPod('web-0')]) {
      webhook.send([sink.pipeline('clgc_all', [other.stdout(), steady.stdout()])]);
      await webhook.applied();
    }
    sink.isDown = false;
    await expect.poll(() => sink.events.length).toBe(lines.length);
    await agent.stop();
    expect(sink.bodies().sort()).toEqual(lines.sort());
  });

  test('metrics say which namespace and Pod they are about', async (context) => {
    const { webhook, sink, print, start } = await startNode(context);
    const [shop, blog] = [newPod('web-0'), newPod('web-0', 'blog')];
    print(`${shop.logs}/0.log`, 'one');
    print(`${blog.logs}/0.log`, 'one', 'two');
    webhook.send([
      sink.pipeline('clgc_all', [shop.stdout(), blog.stdout()]),
      sink.pipeline('lgc_shop_web', [shop.stdout()], { tenant: 'shop' }),
    ]);
    const { metrics } = await freePorts(['metrics']);
    start({ TAILCAR_METRICS_PORT: String(metrics) });
    const scrape = async () => {
      const page = await (await fetch(`http://127.0.0.1:${metrics}/metrics`)).text();
      return page.replace(/,(sink|source)="[^"]*"/g, '').match(/^tailcar_(lines_read|events_sent).*/gm);
    };
    await context.expect
      .poll(scrape)
      .toEqual([
        'tailcar_lines_read_total{pipeline="clgc_all",namespace="shop",pod="web-0"} 1',
        'tailcar_lines_read_total{pipeline="clgc_all",namespace="blog",pod="web-0"} 2',
        'tailcar_lines_read_total{pipeline="lgc_shop_web",namespace="shop",pod="web-0"} 1',
        'tailcar_events_sent_total{pipeline="clgc_all"} 3',
        'tailcar_events_sent_total{pipeline="lgc_shop_web",namespace="shop"} 1',
      ]);
  });

  test("a sink that a Pod's namespace may not use gets nothing of it", async (context) => {
    const { webhook, sink, print, start } = await startNode(context);
    const closed = await startSink(context);
    const [allowed, other] = [newPod('web-1'), newPod('web-1', 'blog')];
    print(`${allowed.logs}/0.log`, 'shop');
    print(`${other.logs}/0.log`, 'blog');
    const sources = [allowed.stdout(), { ...other.stdout(), withoutSinks: [closed.wire.name] }];
    webhook.send([sink.pipeline('clgc_all', sources, { sinks: [sink.wire, closed.wire] })]);
    const agent = start();
    await webhook.applied();
    await agent.stop();
    context.expect([sink.bodies().sort(), closed.bodies()]).toEqual([['blog', 'shop'], ['shop']]);
  });
});
