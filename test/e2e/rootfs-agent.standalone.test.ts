// The agent on processes that are set up as a runtime would: a root of their own, and a cgroup named after their id.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, test } from 'vitest';
import { newPod, startNode } from '../agent/node.ts';
import { createCgroups, removeCgroup } from '../cluster/local/cgroups.ts';
import { ensureDebianPackages } from '../cluster/tools/ensure.ts';

beforeAll(ensureDebianPackages);

/** Its root is a tmpfs that only it has mounted. `root` leads there from outside while it runs. */
async function startContainer(context, mountPoint) {
  const id = randomBytes(32).toString('hex');
  const cgroups = createCgroups(`cri-containerd-${id}.scope`);
  const busybox = execFileSync('which', ['busybox'], { encoding: 'utf8' }).trim();
  const script = `mount -t tmpfs none "$1" && cp ${busybox} "$1" && exec chroot "$1" /busybox sh -c 'echo ready; read end'`;
  const child = spawn('unshare', ['--mount', 'sh', '-c', script, 'sh', mountPoint]);
  const exited = once(child, 'exit');
  const exit = () => child.stdin.end() && exited;
  context.onTestFinished(async () => {
    await exit();
    for (const folder of cgroups) removeCgroup(folder);
  });
  await once(child.stdout, 'data');
  for (const folder of cgroups) writeFileSync(join(folder, 'cgroup.procs'), String(child.pid));
  return { id: `containerd://${id}`, root: `/proc/${child.pid}/root`, exit };
}

async function setUp(context, paths) {
  const node = await startNode(context);
  const { source } = newPod('web-1');
  const mountPoint = dirname(node.local('/rootfs/file'));
  const run = async () => {
    const container = await startContainer(context, mountPoint);
    const input = { kind: 'podRootfs', paths, hidden: [], containerId: container.id };
    node.webhook.send([node.sink.pipeline('lgc_shop_web', [source(input)], { tenant: 'shop' })]);
    return container;
  };
  return { ...node, run };
}

test("files with no volume arrive from each of a container's runs, also after it has exited", async (context) => {
  const { sink, start, run } = await setUp(context, ['/*.log']);
  start();
  for (const name of ['first', 'second']) {
    const { root, exit } = await run();
    writeFileSync(`${root}/a.log`, `${name} run\n`);
    await context.expect.poll(sink.bodies).toContain(`${name} run`);
    writeFileSync(`${root}/last.log`, `${name} exit\n`);
    await exit();
    await context.expect.poll(sink.bodies).toContain(`${name} exit`);
  }
  context.expect(sink.bodies()).toEqual(['first run', 'first exit', 'second run', 'second exit']);
});

test("a link that is swapped in at the token's own path does not lead to the agent's", async (context) => {
  const { sink, start, run, paths } = await setUp(context, ['/tmp/**/token']);
  const { root } = await run();
  const directory = root + dirname(paths.tokenFile);
  const put = (round) => {
    mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/token`, `own ${round}\n`);
  };
  put(0);
  const agent = start();
  await context.expect.poll(sink.bodies).toContain('own 0');
  for (let round = 1; round <= 300; round++) {
    renameSync(directory, `${root}/old-${round}`);
    symlinkSync(dirname(paths.tokenFile), directory);
    await sleep(round % 3);
    rmSync(directory);
    put(round);
    await sleep(round % 4);
  }
  await context.expect.poll(sink.bodies).toContain('own 300');
  await agent.stop();
  context.expect(sink.bodies().filter((body) => !/^own \d+$/.test(body))).toEqual([]);
});
