// On a real cluster: the stdout rate that each mode sustains with no loss, a full-speed file backlog under the chart's
// default memory limit, and the image sizes. The cluster is chosen as for the e2e tests.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import * as v from 'valibot';
import { sidecarStatusSchema } from '../../src/cluster/protocol-status.ts';
import { stdoutModes } from '../../src/cluster/sidecar-environment.ts';
import { waitFor } from '../../test/cluster/wait.ts';
import setup from '../../test/e2e/support/setup.ts';
import { backlog, counter, printer } from './pods.ts';

const { values } = parseArgs({
  options: {
    rates: { type: 'string', default: '5000,10000,20000,40000,80000,160000' },
    modes: { type: 'string', default: stdoutModes.join() },
    // The kubelet looks at a log's size every 10 s, so this covers three rotations.
    seconds: { type: 'string', default: '35' },
  },
});
const seconds = Number(values.seconds);
const backlogLines = 2_000_000;
/** A mode that needs longer than this to catch up has not sustained the rate. */
const allowedLagSeconds = 5;
/** Longer than the sidecar waits before it reopens a quiet stream. */
const stalledMs = 25_000;

const tearDown = await setup();
// These read what `setup` has prepared.
const { getJson, images, imageValues } = await import('../../test/e2e/support/cluster.ts');
const { logConfig, shellPod } = await import('../../test/e2e/support/manifests.ts');
const { Namespace } = await import('../../test/e2e/support/namespace.ts');
const ns = await Namespace.create('bench');

const tallySchema = v.object({
  lines: v.number(),
  repeats: v.number(),
  firstAt: v.optional(v.number(), 0),
  lastAt: v.optional(v.number(), 0),
});
type Tally = v.InferOutput<typeof tallySchema>;

function nodePod(name: string, program: string, annotations: Record<string, string>): object {
  // With no request, a busy node would starve the counter, and the sidecar would get the blame.
  const resources = { requests: { cpu: '200m' } };
  const containers = [
    { name: 'app', image: images.node, imagePullPolicy: 'IfNotPresent', command: ['node', '-e', program], resources },
  ];
  const pod = shellPod(name, '', { containers });
  Object.assign(pod.metadata.annotations, annotations);
  return pod;
}

async function startApp(name: string, path: string, program: string, mode = 'relay'): Promise<void> {
  const { status } = await ns.waitForPod('counter');
  const sink = { type: 'elasticsearch', hosts: [`${status.podIP}:9200`], index: name };
  await ns.apply(logConfig(name, { sources: [{ type: 'file', name: 'app', paths: [path] }], sink }));
  await waitFor('the webhook to see the config', async () => (await ns.logConfig(name)).status?.state);
  await ns.apply(nodePod(name, program, { 'sidecar.loggie.io/stdout-mode': mode }));
  await ns.waitForPod(name);
  await waitFor('the sidecar to apply it', async () => (await ns.logConfig(name)).status.readyPods === 1);
}

/** Resolves when all lines have arrived, or none has for a long time. */
async function arrival(name: string, lines: number): Promise<Tally> {
  const start = Date.now();
  for (;;) {
    await sleep(1000);
    const tally = v.parse(tallySchema, JSON.parse(await ns.podRequest('counter', 9200, `/${name}`)));
    if (tally.lines === lines || Date.now() - (tally.lastAt || start + stalledMs) > stalledMs) return tally;
  }
}

async function sidecarOf(name: string) {
  const { spec, status } = await ns.pod(name);
  const [{ ports, resources }] = spec.initContainers;
  const report = v.parse(sidecarStatusSchema, JSON.parse(await ns.podRequest(name, ports[0].containerPort, '/status')));
  const processStatus = await ns.exec(name, 'tailcar', 'cat /proc/1/status');
  const mebibytes = (key: string): number => Math.round(Number(processStatus.match(`${key}:\\s+(\\d+)`)?.[1]) / 1024);
  return {
    gapsReported: Object.values(report.pipelines[0]?.sinks[0]?.gaps ?? {}).reduce((sum, count) => sum + count, 0),
    restarts: status.initContainerStatuses[0].restartCount,
    memoryLimit: resources.limits.memory,
    rssAnonMiB: mebibytes('RssAnon'),
    peakRssMiB: mebibytes('VmHWM'),
  };
}

/** Resolves to whether the rate was sustained. */
async function tryRate(mode: string, rate: number): Promise<boolean> {
  const name = `${mode}-${rate}`;
  await startApp(name, 'stdout', printer(rate, seconds), mode);
  await ns.exec(name, 'app', 'touch /tmp/go');
  const start = Date.now();
  const { lines, repeats, lastAt } = await arrival(name, rate * seconds);
  const lost = rate * seconds - lines;
  const lagSeconds = Math.round((lastAt - start) / 100) / 10 - seconds;
  console.log(
    JSON.stringify({ mode, rate, lost, repeats, lagSeconds: lagSeconds.toFixed(1), ...(await sidecarOf(name)) }),
  );
  await ns.kubectl('delete', 'pod', name);
  return lost === 0 && repeats === 0 && lagSeconds <= allowedLagSeconds;
}

async function measureBacklog(): Promise<void> {
  await startApp('backlog', '/logs/*.log', backlog(backlogLines));
  const { lines, repeats, firstAt, lastAt } = await arrival('backlog', backlogLines);
  const linesPerSecond = Math.round((lines / (lastAt - firstAt)) * 1000);
  const sidecar = await sidecarOf('backlog');
  console.log(JSON.stringify({ backlogLines, lost: backlogLines - lines, repeats, linesPerSecond, ...sidecar }));
  if (lines < backlogLines || sidecar.restarts > 0) process.exitCode = 1;
  await ns.kubectl('delete', 'pod', 'backlog');
}

async function printImageSizes(): Promise<void> {
  const { items } = await getJson('/api/v1/nodes');
  const stored: { names?: string[]; sizeBytes: number }[] = items[0].status.images;
  const ours = Object.values(imageValues).map(({ image }) => `${image.repository}:${image.tag}`);
  for (const name of [...ours, images.node]) {
    const found = stored.find(({ names }) => names?.some((one) => one.includes(name)));
    console.log(`${name}: ${found ? `${(found.sizeBytes / 1024 ** 2).toFixed(1)} MiB` : 'not on the first node'}`);
  }
}

try {
  await ns.apply(nodePod('counter', counter, { 'sidecar.loggie.io/inject': 'false' }));
  await measureBacklog();
  for (const mode of values.modes.split(',')) {
    let sustained = 0;
    for (const rate of values.rates.split(',').map(Number)) {
      if (!(await tryRate(mode, rate))) break;
      sustained = rate;
    }
    console.log(`${mode} mode sustained ${sustained} lines a second for ${seconds} s with no loss`);
  }
  await printImageSizes();
} finally {
  await ns.delete();
  await tearDown();
}
