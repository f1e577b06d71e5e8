import { expect, vi } from 'vitest';
import { logConfig, openSearchSink, search, shellPod } from '../support/index.ts';

/** A request that is given up on is sent again, which would look like a line that was read twice. */
export const patientSink = (index) => ({ ...openSearchSink(index), timeout: '5m' });

/** A LogConfig for the Pods labelled `app: NAME` that sends to the namespace's own index. */
export function config(ns, name, source = {}, selector = undefined) {
  const object = logConfig(name, {
    sources: [{ type: 'file', name: 'app', paths: ['/logs/*.log'], ...source }],
    sink: patientSink(ns.name),
  });
  if (selector) object.spec.selector = { type: 'pod', ...selector };
  return object;
}

export function clusterConfig(ns, suffix, selector) {
  return { ...config(ns, `${ns.name}-${suffix}`, {}, selector), kind: 'ClusterLogConfig' };
}

export function annotated(pod, options) {
  for (const [key, value] of Object.entries(options)) pod.metadata.annotations[`sidecar.loggie.io/${key}`] = value;
  return pod;
}

export const container = (name, script, extra = {}) => ({
  ...shellPod(name, script).spec.containers[0],
  name,
  ...extra,
});

/** On a loaded machine, a short-lived Pod's sidecar may only be starting when it is told to stop. */
export function patient({ metadata, spec, ...pod }) {
  const annotations = { 'sidecar.loggie.io/shutdown-seconds': '180', ...metadata.annotations };
  return { ...pod, metadata: { ...metadata, annotations }, spec: { terminationGracePeriodSeconds: 180, ...spec } };
}

export function workload(kind, pod, spec = {}) {
  const { metadata, spec: podSpec } = patient(pod);
  const { name, labels, annotations } = metadata;
  const template = { metadata: { labels, annotations }, spec: podSpec };
  if (kind === 'Job') return { apiVersion: 'batch/v1', kind, metadata: { name }, spec: { template, ...spec } };
  return {
    apiVersion: 'apps/v1',
    kind,
    metadata: { name },
    spec: { selector: { matchLabels: labels }, template, ...spec },
  };
}

/** Waits until exactly these lines have arrived, and resolves to their events. */
export async function expectLines(ns, lines) {
  const arrived = async () => (await search(ns.name)).map(({ body }) => body).sort();
  await vi.waitFor(async () => expect(await arrived()).toEqual(lines.toSorted()), { timeout: 180_000, interval: 500 });
  return search(ns.name);
}
