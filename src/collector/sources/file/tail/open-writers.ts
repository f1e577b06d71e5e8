import { lstatSync, readdirSync, statSync } from 'node:fs';
import { type Identity, identityOf, keyOf } from './open-file.ts';

const ownerWrite = 0o200;

/** Whether a process that this one can see has the file open for writing. Slow: it looks at every descriptor. */
export function hasOpenWriter(file: Identity): boolean {
  const pids = attempt(() => readdirSync('/proc'))?.filter((name) => /^\d+$/.test(name)) ?? [];
  return pids.some((pid) =>
    attempt(() => readdirSync(`/proc/${pid}/fd`))?.some((descriptor) => {
      const link = `/proc/${pid}/fd/${descriptor}`;
      // The link's own mode shows how the descriptor was opened.
      return attempt(
        () =>
          (lstatSync(link).mode & ownerWrite) !== 0 &&
          keyOf(identityOf(statSync(link, { bigint: true }))) === keyOf(file),
      );
    }),
  );
}

/** Processes and descriptors come and go, and most belong to others. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
