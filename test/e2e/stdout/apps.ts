// Small apps whose output is known, and what must arrive from them.
import { expect } from 'vitest';
import { images, logConfig, type Namespace, openSearchSink, search, shellPod, waitFor } from '../support/index.ts';

export const modes = ['relay', 'node'] as const;

export const numbered = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix} ${index + 1}`);
export const print = (prefix, count) => `seq ${count} | sed "s/^/${prefix} /"`;

/** Holds a script until the test calls `letGo`. */
export const untilGo = 'until [ -e /tmp/go ]; do sleep 0.2; done';
export const letGo = (ns: Namespace, pod = 'app') => ns.exec(pod, 'app', 'touch /tmp/go');

/** Prints ten numbered lines a second until `letGo`, and then how many there were. */
export const ticker = 'n=0; until [ -e /tmp/go ]; do n=$((n+1)); echo "tick $n"; sleep 0.1; done; echo "total $n"';

/** Sets $run to 1, 2, 3... in each run of the container. Needs `withRunCounter`. */
export const countRun = 'echo >> /runs/count; run=$(wc -l < /runs/count)';

export function withRunCounter(pod) {
  pod.spec.volumes = [{ name: 'runs', emptyDir: {} }];
  pod.spec.containers[0].volumeMounts = [{ name: 'runs', mountPath: '/runs' }];
  return pod;
}

export function container(name, script, more = {}) {
  const command = ['sh', '-c', `trap 'exit 0' TERM\n${script}`];
  return { name, image: images.busybox, imagePullPolicy: 'IfNotPresent', command, ...more };
}

/** `annotations` are given without their prefix. */
export function appPod(script, annotations = {}, spec = {}, name = 'app') {
  const pod = shellPod(name, script, spec);
  for (const [key, value] of Object.entries(annotations)) pod.metadata.annotations[`sidecar.loggie.io/${key}`] = value;
  return pod;
}

/** Applies a LogConfig for the Pods labelled `app: NAME`, and resolves once the webhook has seen it. */
export async function configure(ns: Namespace, sources, pipeline = {}, name = 'app') {
  const complete = sources.map((source, index) => ({ type: 'file', name: `source${index}`, ...source }));
  await ns.apply(logConfig(name, { sources: complete, sink: openSearchSink(ns.name), ...pipeline }));
  await waitFor('the webhook to see the config', async () => (await ns.logConfig(name)).status?.state);
}

export async function bodies(ns: Namespace) {
  return (await search(ns.name)).map(({ body }) => body).sort();
}

/** Every line has arrived, and none twice. */
export async function expectExactly(ns: Namespace, lines: string[]) {
  await waitFor('all lines', async () => (await bodies(ns)).length >= lines.length).catch(() => {});
  expect(await bodies(ns)).toEqual(lines.toSorted());
}

export async function expectTicks(ns: Namespace, others: string[] = []) {
  await letGo(ns);
  const [{ body }] = await waitFor('the total', async () => {
    const found = await search(ns.name, { match: { body: 'total' } });
    return found.length > 0 && found;
  });
  await expectExactly(ns, [...others, ...numbered('tick', Number(body.split(' ')[1])), body]);
}

export const arrival = (ns: Namespace, line: string) =>
  waitFor(`the line "${line}"`, async () => (await bodies(ns)).includes(line));
