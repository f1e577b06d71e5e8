// What a Pod's volumes mean for its logs, which admission said only to the Pod's controller.

import { annotationName } from '../../src/cluster/annotations.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import { Placer, selectedContainers, spared } from '../../src/cluster/resolve/placement.ts';
import type { ResolvedSource } from '../../src/cluster/resolve/resolve-config.ts';
import { mainContainer } from '../../src/cluster/resources/container-roles.ts';
import { allContainers, type Pod } from '../../src/cluster/resources/pod.ts';
import { sharedFiles, sharingRemedy, sharingWarnings } from '../../webhook/admission/shared-volumes.ts';
import { type Check, listed, ok, warning } from './check.ts';

/** The running Pods that read the same files, by `SharedFiles.key`. */
export type Readers = Map<string, Set<string>>;

function sourcesOf(pod: Pod, catalog: Catalog): ResolvedSource[] {
  return catalog.select(pod).configs.flatMap(({ sources }) => sources);
}

export function readersAmong(pods: readonly Pod[], catalog: Catalog): Readers {
  const readers: Readers = new Map();
  for (const pod of pods) {
    for (const { key } of sharedFiles(pod, sourcesOf(pod, catalog))) {
      readers.set(key, (readers.get(key) ?? new Set<string>()).add(pod.metadata.name));
    }
  }
  return readers;
}

/** `readers` is undefined where the user may not list the other Pods. */
export function checkVolumes(pod: Pod, catalog: Catalog, readers: Readers | undefined): Check[] {
  const sources = sourcesOf(pod, catalog);
  const sharing = readers
    ? sharedFiles(pod, sources).flatMap(({ key, volume }) => {
        const others = [...(readers.get(key) ?? [])].filter((name) => name !== pod.metadata.name);
        const message = `it shares ${volume} with ${listed(others)}, so each ships the others' lines`;
        return others.length > 0 ? warning('source', message, sharingRemedy) : [];
      })
    : sharingWarnings(pod, sources).map((message) => warning('source', message));
  const placer = new Placer(pod);
  const leftAlone = sources.flatMap(({ options, globs }) =>
    globs.flatMap((glob) =>
      placer.place(selectedContainers(pod, options), glob).flatMap((placement) => {
        if (placement.kind !== 'spared' || !pod.spec.containers.includes(placement.container)) return [];
        return (placement.container === mainContainer(pod) ? warning : ok)('config', spared(glob, placement));
      }),
    ),
  );
  return [...sharing, ...leftAlone];
}

/** Undefined unless the sidecar's message is about offsets. It cannot know the volume's type, and so the remedy. */
export function checkOffsets(pod: Pod, containerName: string, message: string): Check | undefined {
  const [said, path] = /^cannot keep offsets in (.*?), so .*?(?=\. Let |$)/s.exec(message) ?? [];
  if (!said) return undefined;
  const container = allContainers(pod).find(({ name }) => name === containerName);
  const volume = container && new Placer(pod).mountsOf(container).find(({ mountPath }) => mountPath === path)?.volume;
  const remedy =
    volume?.hostPath || volume?.nfs
      ? `make the folder writable for the sidecar's user, or set ${annotationName('run-as-user')} to its owner`
      : `set securityContext.fsGroup, or ${annotationName('run-as-user')} to the folder's owner`;
  return warning('source', said, `${remedy}; or do without, with ${annotationName('durable-offsets')}: "false"`);
}
