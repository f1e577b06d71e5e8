// Decides, for each path that the Pod's configs name, how the sidecar reaches it.

import {
  type AppMount,
  cannotRead,
  type Placement,
  placeGlob,
  selectedContainers,
} from '../../src/cluster/resolve/placement.ts';
import { noContainer } from '../../src/cluster/resolve/pod-inputs.ts';
import type { ResolvedSource } from '../../src/cluster/resolve/resolve-config.ts';
import type { Container, Pod } from '../../src/cluster/resources/pod.ts';
import type { Glob } from '../../src/language/sources/glob.ts';

export const logMountsPerPod = 64;

/** Which paths that are on no volume are read from the container's own filesystem. */
export type RootfsPolicy =
  { paths: 'none' } | { paths: 'unmountable' | 'all'; obstacle(container: Container): string | undefined };

/** One of a container's own mounts that the sidecar gets too, or a directory that both get an emptyDir at. */
export interface LogMount {
  container: Container;
  path: string;
  existing?: AppMount;
  /** The config deletes old files there. */
  cleaned: boolean;
}

export interface LogPlan {
  /** Parents come before the mounts inside them. */
  mounts: LogMount[];
  rootfs: Container[];
  stdout: Container[];
  warnings: string[];
}

export function planLogs(pod: Pod, sources: readonly ResolvedSource[], policy: RootfsPolicy): LogPlan {
  const mounts = new Map<string, LogMount>();
  const rootfs = new Set<Container>();
  const stdout = new Set<Container>();
  const warnings: string[] = [];
  const add = (mount: LogMount): void => {
    const key = mount.container.name + mount.path;
    if (!mounts.has(key) && mounts.size >= logMountsPerPod) {
      warnings.push(`some paths are not collected: a Pod gets at most ${logMountsPerPod} log mounts`);
    } else if (!mounts.get(key)?.cleaned) {
      mounts.set(key, mount);
    }
  };

  for (const source of sources) {
    const containers = selectedContainers(pod, source.options);
    const cleaned = source.options.cleanFiles.maxHistoryDays > 0;
    if (containers.length === 0) warnings.push(noContainer(source));
    if (source.stdout) for (const container of containers) stdout.add(container);
    for (const glob of source.globs) {
      for (const placement of placeGlob(pod, containers, glob)) {
        const { container } = placement;
        const obstacle = wantsRootfs(pod, placement, policy) ? (policy.obstacle(container) ?? '') : undefined;
        if (obstacle === '') {
          rootfs.add(container);
          continue;
        }
        warnings.push(...warningsAbout(glob, placement, obstacle));
        if (placement.kind === 'mountable') add({ container, path: glob.base, cleaned });
        for (const existing of placement.mounts) add({ container, path: existing.mountPath, existing, cleaned });
      }
    }
  }
  const sorted = [...mounts.values()].sort((a, b) => a.path.length - b.path.length);
  return { mounts: sorted, rootfs: [...rootfs], stdout: [...stdout], warnings };
}

function wantsRootfs(
  pod: Pod,
  { kind, container }: Placement,
  policy: RootfsPolicy,
): policy is Exclude<RootfsPolicy, { paths: 'none' }> {
  if (kind === 'unmountable') return policy.paths !== 'none';
  // An init container may be gone before the sidecar has found it. A volume keeps its files.
  return kind === 'mountable' && policy.paths === 'all' && pod.spec.containers.includes(container);
}

function* warningsAbout(glob: Glob, placement: Placement, rootfsObstacle: string | undefined): Generator<string> {
  const { name } = placement.container;
  if (rootfsObstacle)
    yield `${glob.source} cannot be read from the filesystem of container "${name}": ${rootfsObstacle}`;
  else if ('why' in placement) yield cannotRead(glob, placement);
  if (placement.kind === 'mountable' && placement.broad) {
    const remedy = 'if that matters, log to a directory of its own or use rootFsCollectionEnabled';
    yield `an emptyDir now hides what the image of container "${name}" has in ${glob.base}; ${remedy}`;
  }
}
