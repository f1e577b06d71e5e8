// What a workload's manifest tells about its logs.
import { basename, extname, posix } from 'node:path';
import { belongsToMesh, mainContainer } from '../../src/cluster/resources/container-roles.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { isRecord } from '../../src/objects.ts';
import { metadataOf, valueAt } from '../manifests/pod-template.ts';

/** These differ between Pods, or change with a release. */
const passingLabels =
  /(^|[-/.])(hash|uid|version|revision|generation|chart|job-name|pod-name|pod-index|job-completion-index)$|^sidecar\.loggie\.io\//;

export function selectorOf(workload: Record<string, unknown>, pod: Pod): object {
  const own = valueAt(workload, ['spec', 'selector', 'matchLabels']);
  const labels = Object.entries(pod.metadata.labels).filter(([key]) => !passingLabels.test(key));
  const selected = labels.filter(([key]) => isRecord(own) && key in own);
  if (labels.length > 0)
    return { type: 'pod', labelSelector: Object.fromEntries(selected.length > 0 ? selected : labels) };
  const { kind } = workload;
  const { name } = metadataOf(workload);
  if (kind !== 'Job' && kind !== 'CronJob') throw new Error('its Pods have no label to be selected by: give them one');
  return { type: 'workload', workloadSelector: [{ type: [kind], nameSelector: [name] }] };
}

const namedForLogs = /(^|[^a-z]|app|data|var)logs?($|[^a-z])/i;
const filledVolumes = ['configMap', 'secret', 'projected', 'downwardAPI', 'image'];

/** Globs for the volumes that the app can write and that are named for logs. `sample` is a log file's path. */
export function logPathsOf(rawPod: Record<string, unknown>, pod: Pod, sample: string | undefined): string[] {
  const volumes = valueAt(rawPod, ['spec', 'volumes']);
  const isFilled = (name: string): boolean =>
    Array.isArray(volumes) &&
    volumes.some((volume) => isRecord(volume) && volume.name === name && filledVolumes.some((key) => key in volume));
  const extension = extname(basename(sample ?? '').replace(/([.-]\d[\d-]*)+$/, ''));
  const names = /^\.[a-z]+$/i.test(extension) && extension !== '.log' ? ['*.log', `*${extension}`] : ['*.log'];
  const paths = pod.spec.containers
    .filter((container) => !belongsToMesh(container))
    .flatMap(({ volumeMounts }) => volumeMounts)
    .filter(({ name, mountPath }) => namedForLogs.test(`${name} ${mountPath}`) && !isFilled(name))
    .filter(({ readOnly }) => !readOnly)
    .map(({ mountPath }) => posix.resolve('/', mountPath).replace(/[*?[\]{}\\]/g, '\\$&'))
    .flatMap((path) => (path.endsWith('.log') ? [path] : names.map((name) => posix.join(path, '**', name))));
  return [...new Set(paths)];
}

/** The one container whose stdout is wanted, where there are several. */
export function stdoutContainerOf(pod: Pod): string | undefined {
  return pod.spec.containers.length > 1 ? mainContainer(pod)?.name : undefined;
}
