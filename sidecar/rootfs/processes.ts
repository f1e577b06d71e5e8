// Tells which container a process in the Pod's shared namespace belongs to. These files need no privilege to read.
import { readdirSync, readFileSync } from 'node:fs';

export interface ContainerInstance {
  container: string;
  /** Differs for each run of the container. */
  id: string;
}

export interface ProcessOwner {
  uid: number;
  gid: number;
}

/** The kubelet mounts a termination log into every container, from a file that names the container and its run. */
const terminationLog = /^\S+ \S+ \S+ \S*\/[0-9a-f-]{32,36}\/containers\/([a-z0-9-]+)\/([0-9a-f]+)(?:\/\/deleted)? /m;

export function processIds(): number[] {
  return readdirSync('/proc').map(Number).filter(Number.isInteger);
}

/** Undefined for a process that has exited, or is in no container of the Pod's own. */
export function instanceOf(pid: number): ContainerInstance | undefined {
  const [, container, id] = readProc(pid, 'mountinfo')?.match(terminationLog) ?? [];
  return container && id ? { container, id } : undefined;
}

export function ownerOf(pid: number): ProcessOwner | undefined {
  const [, uid, gid] = readProc(pid, 'status')?.match(/^Uid:\s+\d+\s+(\d+).*\nGid:\s+\d+\s+(\d+)/m) ?? [];
  return uid && gid ? { uid: Number(uid), gid: Number(gid) } : undefined;
}

/** Tells a process from a later one with the same id. Undefined once it has exited. */
export function startTimeOf(pid: number): string | undefined {
  const stat = readProc(pid, 'stat');
  // The command name comes before these fields, and may hold spaces and brackets.
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields?.[0] === 'Z' ? undefined : fields?.[19];
}

function readProc(pid: number, name: string): string | undefined {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return undefined;
  }
}
