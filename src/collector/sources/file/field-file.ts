import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { SourceConfig } from '../../../language/pipeline.ts';
import { localPath, resolveInRoot, wasOpenedAt } from './tail/confine.ts';
import type { FileRoot } from './tail/file-view.ts';

const maxFieldFileBytes = 1024;

/** For `fieldsFromPath`, which like everything else may read only within the log mounts. */
export function readFieldFile({ inputs }: SourceConfig, path: string): string {
  const directory = inputs.find((input) => input.kind === 'files')?.root;
  if (directory === undefined) throw new Error(`${path} is not on a log mount of this source`);
  return readFieldFileIn({ id: '', directory, ended: false }, path);
}

export function readFieldFileIn(root: FileRoot, path: string, maxBytes = maxFieldFileBytes): string {
  const resolved = resolveInRoot(root, path);
  const descriptor = openSync(
    localPath(root, resolved),
    constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK,
  );
  try {
    if (!wasOpenedAt(descriptor, root, resolved)) throw new Error(`${path} changed while it was being opened`);
    const bytes = Buffer.alloc(maxBytes + 1);
    const length = readSync(descriptor, bytes);
    if (length > maxBytes) throw new Error(`${path} is larger than ${maxBytes} bytes`);
    return bytes.toString('utf8', 0, length);
  } finally {
    closeSync(descriptor);
  }
}
