import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createCgroups, removeCgroup } from '../../test/cluster/local/cgroups.ts';
import type { Shipper } from './measure.ts';

const limitBytes = 128 * 1024 ** 2;

export interface Cgroup {
  confine(shipper: Shipper): Shipper;
  remove(): void;
}

/** A real cgroup with the sidecar's default memory limit. Nothing without root and the memory controller. */
export function sidecarCgroup(name: string): Cgroup | undefined {
  const folders = process.getuid?.() === 0 ? createCgroups(`tailcar-bench-${process.pid}-${name}`) : [];
  const remove = (): void => {
    for (const folder of folders) removeCgroup(folder);
  };
  const limitFile = folders
    .flatMap((folder) => ['memory.limit_in_bytes', 'memory.max'].map((file) => join(folder, file)))
    .find(existsSync);
  if (limitFile) writeFileSync(limitFile, String(limitBytes));
  if (!limitFile || Number(readFileSync(limitFile, 'utf8')) !== limitBytes) {
    remove();
    return undefined;
  }
  const enter = ['sh', '-c', 'echo $$ >"$0/cgroup.procs" && exec "$@"', dirname(limitFile)];
  return {
    confine: (shipper) => async (job) => {
      const launch = await shipper(job);
      return { ...launch, command: [...enter, ...launch.command] };
    },
    remove,
  };
}
