// Decides, for each path that the Pod's configs name, how the sidecar reaches it.

import { scratchTrees } from '../../src/cluster/resolve/mountable.ts';
import {
  type AppMount,
  cannotRead,
  logMountsPerPod,
  type Placement,
  Placer,
  selectedContainers,
  spared,
} from '../../src/cluster/resolve/placement.ts';
import { noContainer, tooManyMounts } from '../../src/cluster/resolve/pod-inputs.ts';
import type { ResolvedSource } from '../../src/cluster/resolve/resolve-config.ts';
import { mainContainer } from '../../src/cluster/resources/container-roles.ts';
import type { Container, Pod } from '../../src/cluster/resources/pod.ts';
import type { Glob } from '../../src/language/sources/glob.ts';
import { inLists, type Warnings } from './warnings.ts';

/** Which paths that are on no volume are read from the container's own filesystem. */
export type RootfsPolicy =
  { paths: 'none' } | { paths: 'unmountable' | 'all'; obstacle(container: Container): string | undefined };

/** One of a container's own mounts that the sidecar gets too, or a directory that both get an emptyDir at. */
export interface LogMount {
  container: Container;
  path: string;
  existing?: AppMount;
  /** The paths that are read through it. */
  globs: Glob[];
  /** The config deletes old files there. */
  cleaned: boolean;
}

export interface LogPlan {
  /** Parents come before the mounts inside them. */
  mounts: LogMount[];
  rootfs: Container[];
  stdout: Container[];
  /** The containers that have one of the paths on a volume of their own. */
  writers: Container[];
}

export function planLogs(
  pod: Pod,
  sources: readonly ResolvedSource[],
  policy: RootfsPolicy,
  warnings: Warnings,
): LogPlan {
  const mounts = new Map<string, LogMount>();
  const rootfs = new Set<Container>();
  const stdout = new Set<Container>();
  const writers = new Set<Container>();
  const placer = new Placer(pod);

  for (const source of sources) {
    const containers = selectedContainers(pod, source.options);
    if (containers.length === 0) warnings.losses.push(noContainer(source));
    if (source.stdout) for (const container of containers) stdout.add(container);
    for (const glob of source.globs) {
      for (const placement of placer.place(containers, glob)) {
        const { container } = placement;
        const add = (path: string, existing?: AppMount): void => {
          const mount = mounts.get(container.name + path) ?? { container, path, existing, globs: [], cleaned: false };
          mount.globs.push(glob);
          mount.cleaned ||= source.options.cleanFiles.maxHistoryDays > 0;
          mounts.set(container.name + path, mount);
        };
        const obstacle = wantsRootfs(pod, placement, policy) ? (policy.obstacle(container) ?? '') : undefined;
        if (obstacle === '') {
          rootfs.add(container);
          continue;
        }
        warnAbout(pod, glob, placement, obstacle, warnings);
        if (placer.showsWriter(placement)) writers.add(container);
        if (placement.kind === 'mountable') add(glob.base);
        for (const existing of placement.mounts) add(existing.mountPath, existing);
      }
    }
  }
  const kept = withinLimit(pod, [...mounts.values()], warnings).sort((a, b) => a.path.length - b.path.length);
  return { mounts: kept, rootfs: [...rootfs], stdout: [...stdout], writers: [...writers] };
}

/** The likelier writers keep their mounts. */
function withinLimit(pod: Pod, mounts: LogMount[], { losses }: Warnings): LogMount[] {
  if (mounts.length <= logMountsPerPod) return mounts;
  const main = mainContainer(pod);
  const rank = ({ container, existing }: LogMount): number =>
    existing || container === main ? 0 : pod.spec.containers.includes(container) ? 1 : 2;
  const ranked = mounts.toSorted((a, b) => rank(a) - rank(b));
  const leftOut = ranked
    .splice(logMountsPerPod)
    .flatMap(({ container, globs }) => globs.map(({ source }) => `${source} of container "${container.name}"`));
  losses.unshift(...inLists([...new Set(leftOut)]).map(tooManyMounts));
  return ranked;
}

function wantsRootfs(
  pod: Pod,
  { kind, container }: Placement,
  policy: RootfsPolicy,
): policy is Exclude<RootfsPolicy, { paths: 'none' }> {
  if (kind === 'unmountable') return policy.paths !== 'none';
  // An init container may be gone before the sidecar has found it. A volume keeps its files.
  return (
    (kind === 'mountable' || kind === 'spared') && policy.paths === 'all' && pod.spec.containers.includes(container)
  );
}

function warnAbout(
  pod: Pod,
  glob: Glob,
  placement: Placement,
  rootfsObstacle: string | undefined,
  { losses, advice }: Warnings,
): void {
  const { name } = placement.container;
  if (rootfsObstacle) {
    const list = placement.kind === 'unmountable' ? losses : advice;
    list.push(`${glob.source} cannot be read from the filesystem of container "${name}": ${rootfsObstacle}`);
  } else if ('why' in placement) losses.push(cannotRead(glob, placement));
  if (placement.kind === 'spared' && placement.container === mainContainer(pod)) losses.push(spared(glob, placement));
  if (placement.kind === 'mountable' && placement.broad) {
    const scratch = ', its mode is 0777 with no sticky bit, and its files outlast a restart of the container';
    const more = scratchTrees.includes(glob.base) ? scratch : '';
    const remedy = 'if that matters, log to a directory of its own or use rootFsCollectionEnabled';
    advice.push(`an emptyDir now hides what the image of container "${name}" has in ${glob.base}${more}; ${remedy}`);
  }
}
