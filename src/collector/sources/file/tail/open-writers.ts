import { lstatSync, readdirSync, readlinkSync, statfsSync, statSync } from 'node:fs';
import { type Identity, identityOf, keyOf, type OpenFile } from './open-file.ts';

const ownerWrite = 0o200;
/** Going through every descriptor of every process is slow, so one result serves for this long. */
const freshMs = 1000;
/** The kernel's own PID namespace, in which every process of the machine shows. */
const firstPidNamespace = 'pid:[4026531836]';
/** NFS, SMB (three), Ceph, FUSE, 9P, AFS, Lustre, GFS2 and OCFS2, whose writers may be on other machines. */
const sharedFilesystems = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0xc36400, 0x65735546, 0x1021997, 0x5346414f, 0xbd00bd0, 0x1161970, 0x7461636f,
];

let writers = { at: 0, links: new Map<string, string>() };

/** A descriptor, under /proc, that has the file open for writing. `known` is one that had; it is tried first. */
export function findWriter(file: Identity, writtenAt: number, known: string | undefined): string | undefined {
  const key = keyOf(file);
  if (known && keyOfWritten(known) === key) return known;
  const now = Date.now();
  if (known || writers.at <= writtenAt || Math.abs(now - writers.at) > freshMs)
    writers = { at: now, links: allWriters() };
  const link = writers.links.get(key);
  return link && keyOfWritten(link) === key ? link : undefined;
}

function allWriters(): Map<string, string> {
  const links = new Map<string, string>();
  for (const pid of attempt(() => readdirSync('/proc'))?.filter((name) => /^\d+$/.test(name)) ?? []) {
    for (const descriptor of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const key = keyOfWritten(link);
      if (key) links.set(key, link);
    }
  }
  return links;
}

/** The link's own mode shows how the descriptor was opened. */
function keyOfWritten(link: string): string | undefined {
  return attempt(() =>
    lstatSync(link).mode & ownerWrite ? keyOf(identityOf(statSync(link, { bigint: true }))) : undefined,
  );
}

/** Whether a writer of this file would show here, so that finding none means that there is none. */
export function wouldSeeWriter({ descriptor }: OpenFile): boolean {
  const link = `/proc/self/fd/${descriptor}`;
  const isSeen = attempt(() => {
    const { uid, dev } = statSync(link);
    if (![0, uid].includes(process.getuid?.() ?? -1) || sharedFilesystems.includes(statfsSync(link).type)) return false;
    // In a container, anything but its own filesystem may be shared with processes outside.
    return readlinkSync('/proc/self/ns/pid') === firstPidNamespace || dev === statSync('/').dev;
  });
  return isSeen ?? false;
}

/** Processes and descriptors come and go, and most belong to others. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
