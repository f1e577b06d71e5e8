// A Pod that counts, in a file and on stdout, so that both a gap and a repeat show.
import { expect } from 'vitest';
import type { Json } from '../../cluster/backends/read.ts';
import { waitFor } from '../../cluster/wait.ts';
import { search } from './cluster.ts';
import { idle, logConfig, shellPod } from './manifests.ts';
import type { Namespace } from './namespace.ts';

/** Writes `file 1` and `stdout 1`, and so on, until `finishCounting`. */
export function counterPod(name: string, spec: object = {}): Json {
  const loop =
    'until [ -e /logs/stop ]; do n=$((n + 1)); echo "file $n" >>/logs/app.log; echo "stdout $n"; sleep 0.2; done';
  return shellPod(name, `mkdir -p /logs; n=0; ${loop}; echo $n >/logs/total; ${idle}`, spec);
}

/** Sends both to the Sink that is named as the namespace. */
export function counterConfig(ns: Namespace, name: string): Json {
  return logConfig(name, {
    sources: [{ type: 'file', name: 'count', paths: ['/logs/*.log', 'stdout'] }],
    sinkRef: ns.name,
  });
}

async function arrived(index: string, pod: string): Promise<string[]> {
  return (await search(index, { term: { 'fields.podname.keyword': pod } })).map(({ body }) => body);
}

/** Waits until lines written after this call have arrived. */
export async function expectFlowing(
  ns: Namespace,
  pod: string,
  streams = ['file', 'stdout'],
  index = ns.name,
): Promise<void> {
  await waitFor(`${pod} to count`, () => ns.logs(pod, 'app'));
  const next = (await ns.logs(pod, 'app')).split('\n').length + 1;
  const newest = async (stream: string): Promise<number> =>
    Math.max(...(await arrived(index, pod)).map((body) => (body.startsWith(stream) ? Number(body.split(' ')[1]) : 0)));
  for (const stream of streams)
    await waitFor(`"${stream} ${next}" of ${pod}`, async () => (await newest(stream)) >= next);
}

/** Stops the count, and checks that every line arrives exactly once. `index` may be a pattern. */
export async function finishCounting(ns: Namespace, pod: string, index = ns.name): Promise<void> {
  const stop = 'touch /logs/stop; until [ -s /logs/total ]; do sleep 0.2; done; cat /logs/total';
  const total = Number(await ns.exec(pod, 'app', stop));
  const written = Array.from({ length: total }, (_, n) => [`file ${n + 1}`, `stdout ${n + 1}`]).flat();
  expect(total).toBeGreaterThan(0);
  // On a timeout, the comparison says which lines are missing.
  await waitFor('every line', async () => new Set(await arrived(index, pod)).size >= written.length).catch(() => {});
  const unmatched = new Set(written);
  const surplus = (await arrived(index, pod)).filter((line) => !unmatched.delete(line));
  expect({ missing: [...unmatched].join(), surplus: surplus.join() }).toEqual({ missing: '', surplus: '' });
}
