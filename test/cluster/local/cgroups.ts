import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Makes a child of this process's cgroup in every hierarchy, so that limits on the caller bind the node too. */
export function createCgroups(name: string): string[] {
  const mounts = rows('/proc/self/mounts', ' ');
  return rows('/proc/self/cgroup', ':').flatMap(([, controllers = '', path = '']) => {
    const mount = mounts.find(([, , type, options = '']) =>
      controllers === '' ? type === 'cgroup2' : type === 'cgroup' && `,${options},`.includes(`,${controllers},`),
    );
    if (mount?.[1] === undefined) return [];
    const parent = join(mount[1], path);
    const folder = join(parent, name);
    mkdirSync(folder, { recursive: true });
    // A new cpuset is empty, and takes no process until it is filled.
    for (const file of controllers === 'cpuset' ? ['cpuset.cpus', 'cpuset.mems'] : []) {
      writeFileSync(join(folder, file), readFileSync(join(parent, file)));
    }
    return [folder];
  });
}

/** Throws while a process is still inside. */
export function removeCgroup(folder: string): void {
  if (!existsSync(folder)) return;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) removeCgroup(join(folder, entry.name));
  }
  rmdirSync(folder);
}

function rows(file: string, separator: string): string[][] {
  const lines = readFileSync(file, 'utf8').trim().split('\n');
  return lines.map((line) => line.split(separator));
}
