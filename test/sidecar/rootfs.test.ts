import { spawn, spawnSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { RootfsView } from '../../sidecar/rootfs/view.ts';
import { createLogger } from '../../src/log.ts';
import { temporaryDirectory } from './stdout/rig.ts';

const unshare = ['--map-root-user', '--mount'];
const hasNamespaces = spawnSync('unshare', [...unshare, 'mount', '-t', 'tmpfs', 'none', '/tmp']).status === 0;

/** A process with mounts of its own: a termination log as the kubelet names it, and `logs`, which dies with it. */
function startContainer(directory, name, text) {
  const folder = join(directory, randomUUID(), 'containers', name);
  const terminationLog = join(folder, randomBytes(4).toString('hex'));
  mkdirSync(folder, { recursive: true });
  writeFileSync(terminationLog, '');
  const script = 'mount -t tmpfs none logs && mount --bind "$1" "$1" && read go; echo "$2" > logs/a.log';
  const child = spawn('unshare', [...unshare, 'sh', '-c', script, 'sh', terminationLog, text], { cwd: directory });
  onTestFinished(() => void child.kill());
  return { writeAndExit: () => Promise.all([once(child, 'exit'), child.stdin.end()]) };
}

test.skipIf(!hasNamespaces)("each run's files stay readable after it has exited, until they are released", async () => {
  const directory = temporaryDirectory(onTestFinished);
  mkdirSync(join(directory, 'logs'));
  const name = `app-${process.pid}`;
  const view = new RootfsView(name, createLogger('silent'));
  onTestFinished(() => view.close());
  startContainer(directory, `${name}-other`, 'not ours');
  expect(view.problem()).toMatch(/no process of container/);

  for (const [index, text] of ['first run', 'second run'].entries()) {
    const container = startContainer(directory, name, text);
    await expect.poll(() => view.roots()[index]?.ended).toBe(false);
    await container.writeAndExit();
    await expect.poll(() => view.roots()[index].ended).toBe(true);
  }
  const fileIn = (root) => `${root.directory}${directory}/logs/a.log`;
  const [first, second] = view.roots();
  expect(view.roots().map((root) => readFileSync(fileIn(root), 'utf8'))).toEqual(['first run\n', 'second run\n']);
  expect(view.problem()).toBeUndefined();
  view.release(first);
  expect([view.roots(), existsSync(fileIn(first))]).toEqual([[second], false]);
});
