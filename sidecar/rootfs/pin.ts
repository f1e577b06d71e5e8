import { closeSync, constants, openSync, readlinkSync } from 'node:fs';
import { errorCode } from '../../src/errors.ts';
import { instanceOf, ownerOf, type ProcessOwner } from './processes.ts';

/** A container's filesystem, held open so that it stays readable after the container has exited. */
export interface Pin {
  directory: string;
  close(): void;
}

/** Undefined if the process has gone, or is not inside its container yet. Throws, with advice, if it is off limits. */
export function pinRoot(pid: number, instanceId: string): Pin | undefined {
  const fds: number[] = [];
  const close = (): void => {
    for (const fd of fds.splice(0)) closeSync(fd);
  };
  const open = (): void => {
    close();
    fds.push(openSync(`/proc/${pid}/root`, constants.O_RDONLY | constants.O_DIRECTORY));
    // Without this, the mounts below the root would vanish with the last process.
    fds.push(openSync(`/proc/${pid}/ns/mnt`, 'r'));
  };
  try {
    asOwnerIfRefused(pid, open);
    const directory = `/proc/self/fd/${fds[0]}`;
    // While the runtime sets a container up, its root is still the node's, whose /proc knows us by another id.
    const inside = readlinkSync(`${directory}/proc/self`) === readlinkSync('/proc/self');
    if (inside && instanceOf(pid)?.id === instanceId) return { directory, close };
  } catch (error) {
    const owner = isRefusal(error) ? ownerOf(pid) : undefined;
    close();
    if (owner) throw new Error(explainRefusal(owner));
    if (!isRefusal(error) && !['ENOENT', 'ESRCH'].includes(errorCode(error) ?? '')) throw error;
  }
  close();
  return undefined;
}

/** Even root must have a process's ids to open its root. That happens when the app's USER is set only in its image. */
function asOwnerIfRefused(pid: number, open: () => void): void {
  try {
    open();
  } catch (error) {
    const [self, owner] = [ownIds(), ownerOf(pid)];
    if (!isRefusal(error) || self.uid !== 0 || !owner || sameIds(self, owner)) throw error;
    try {
      process.setegid?.(owner.gid);
      process.seteuid?.(owner.uid);
      open();
    } finally {
      if (ownIds().uid !== self.uid) process.seteuid?.(self.uid);
      if (ownIds().gid !== self.gid) process.setegid?.(self.gid);
    }
  }
}

function explainRefusal(owner: ProcessOwner): string {
  const self = ownIds();
  if (sameIds(self, owner)) {
    return (
      'the kernel refuses, though the sidecar has its user and group: the app has more capabilities, has made itself ' +
      'non-dumpable, or is kept apart by AppArmor or SELinux; put its logs on a volume instead'
    );
  }
  return (
    `it runs as ${owner.uid}:${owner.gid} and the sidecar as ${self.uid}:${self.gid}; ` +
    `set runAsUser: ${owner.uid} and runAsGroup: ${owner.gid} in the Pod's securityContext, which the sidecar follows`
  );
}

const ownIds = (): ProcessOwner => ({ uid: process.geteuid?.() ?? -1, gid: process.getegid?.() ?? -1 });
const sameIds = (a: ProcessOwner, b: ProcessOwner): boolean => a.uid === b.uid && a.gid === b.gid;
const isRefusal = (error: unknown): boolean => ['EACCES', 'EPERM'].includes(errorCode(error) ?? '');
