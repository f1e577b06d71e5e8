// Programs on the PATH that spare the local cluster their compiling.
import { accessSync, constants, realpathSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join } from 'node:path';
import { execa } from 'execa';
import { kubernetesPrograms } from './cache.ts';

export interface Installed {
  /** By name. */
  programs: Record<string, string>;
  /** Kubernetes's minor version, if it and etcd are among the programs. */
  kubernetesMinor?: number;
  /** Why something that is on the PATH is not used. */
  passedOver: string[];
}

/** The first whose kubelet takes all of its config. */
const oldestMinor = 32;

/**
 * Kubernetes is taken only whole: all of its programs, of one release, and etcd with them. So a machine's own kubectl
 * changes nothing.
 */
export async function findInstalled(path = process.env.PATH ?? ''): Promise<Installed> {
  const folders = path.split(delimiter).filter(isAbsolute);
  const found: Installed = { programs: {}, passedOver: [] };

  const server = findProgram('kube-apiserver', folders);
  if (server) {
    const near = [dirname(server), dirname(realpathSync(server)), ...folders];
    const programs = [...kubernetesPrograms, 'etcd'].map((name) => [name, findProgram(name, near) ?? ''] as const);
    const missing = programs.filter(([, file]) => !file).map(([name]) => name);
    const own = missing.length > 0 ? [] : programs.filter(([name]) => name !== 'etcd');
    const minors = new Set(await Promise.all(own.map(async ([name, file]) => (await versionOf(name, file)).minor)));
    const [minor = 0] = minors;
    if (missing.length > 0) found.passedOver.push(`${server} comes without ${missing.join(', ')}`);
    else if (minors.size > 1) found.passedOver.push(`${server} and the other programs are of different releases`);
    else if (minor < oldestMinor) found.passedOver.push(`${server} is older than 1.${oldestMinor}`);
    else Object.assign(found, { programs: Object.fromEntries(programs), kubernetesMinor: minor });
  }

  const helm = findProgram('helm', folders);
  if (helm && (await versionOf('helm', helm)).major >= 4) found.programs.helm = helm;
  else if (helm) found.passedOver.push(`${helm} is older than Helm 4`);
  return found;
}

export function findProgram(name: string, folders = (process.env.PATH ?? '').split(delimiter)): string | undefined {
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** 0.0 if it tells none. No cluster is asked. */
async function versionOf(name: string, file: string): Promise<{ major: number; minor: number }> {
  const args = { kubectl: ['version', '--client'], helm: ['version', '--short'] }[name] ?? ['--version'];
  const { stdout } = await execa(file, args, { reject: false, env: { KUBECONFIG: '/dev/null' } });
  const [, major = 0, minor = 0] = /v(\d+)\.(\d+)/.exec(stdout ?? '') ?? [];
  return { major: Number(major), minor: Number(minor) };
}
