import { hostname } from 'node:os';
import { errorCode } from '../../../../errors.ts';
import type { Losses } from '../../../runtime/losses.ts';
import { localPath, wasOpenedAt } from './confine.ts';
import type { Name } from './listing.ts';
import { type Identity, OpenFile } from './open-file.ts';
import type { Position } from './position.ts';
import { TrackedFile } from './tracked-file.ts';
import { explainUnreadable } from './unreadable.ts';

let lastGeneration = 0;

/** The files of one source, oldest first, and the ways in and out of that list. */
export class FileSet {
  files: TrackedFile[] = [];
  /** Why something cannot be read now, by its path. */
  problems = new Map<string, string>();
  /** The names have changed since the latest scan, so another is due. */
  needsScan = true;
  /** A file was added or moved since the offsets were last saved. */
  hasUnsavedFiles = true;
  maxOpenFiles = Number.POSITIVE_INFINITY;
  readonly losses: Losses;

  constructor(losses: Losses) {
    this.losses = losses;
  }

  /** Nothing if the name cannot be opened, or has come to mean another file. */
  open(name: Name, expected: Identity): OpenFile | undefined {
    const local = localPath(name.root, name.resolvedPath);
    try {
      const handle = new OpenFile(local);
      const isSame = handle.identity.inode === expected.inode && handle.identity.bornAt >= expected.bornAt;
      if (isSame && wasOpenedAt(handle.descriptor, name.root, name.resolvedPath)) return handle;
      handle.close();
      this.needsScan = true;
    } catch (error) {
      if (errorCode(error) === 'ENOENT') this.needsScan = true;
      else this.problems.set(name.path, explainUnreadable(name.path, local, error));
    }
    return undefined;
  }

  reopen(file: TrackedFile): OpenFile | undefined {
    file.handle ??= file.name && this.open(file.name, file.identity);
    return file.handle;
  }

  /** A closed file that has changed is opened again, so that it is checked and can be held. False if it is gone. */
  refresh(file: TrackedFile, now: number): boolean {
    if (file.handle) return file.refresh(now);
    if (!file.looksChanged()) return true;
    if (!this.reopen(file)) return false;
    file.refresh(now);
    this.closeIfTooMany(file);
    return true;
  }

  closeIfTooMany(file: TrackedFile): void {
    if (this.files.length > this.maxOpenFiles && file.name) file.close();
  }

  /** `isFirstContent` is false if the inode may have held other lines before, which must not share the id. */
  track(path: string, name: Name, handle: OpenFile, from: Position, isFirstContent: boolean): TrackedFile {
    const now = Date.now();
    const { device, inode, bornAt } = handle.identity;
    if (!isFirstContent) lastGeneration = Math.max(lastGeneration + 1, now);
    const id = [hostname(), inode, bornAt, isFirstContent ? 0 : lastGeneration].join(':');
    const file = new TrackedFile({ id, path, inode, bornAt, size: from.offset, acked: from }, device, now);
    file.name = name;
    file.handle = handle;
    file.refresh(now);
    this.files.push(file);
    this.hasUnsavedFiles = true;
    return file;
  }

  forget(file: TrackedFile): void {
    file.close();
    this.files = this.files.filter((other) => other !== file);
  }

  /** Forgets a file and reports what had not been read of it. What is already in a batch is still sent. */
  abandon(file: TrackedFile, reason: string, cause: string): void {
    const bytes = Math.max(0, file.size - file.read.offset);
    if (bytes > 0) this.losses.gap(reason, bytes, `${bytes} bytes of ${file.path} were not sent: ${cause}`);
    this.forget(file);
  }
}
