// Once the kubelet has started a reply, it can only report an error as more text. That text has no stamp.
import type { ReplyReader } from './reply-reader.ts';

export type ReplyEnding =
  /** The end of the log, which for a followed one means that the instance has probably exited. */
  | { kind: 'clean' }
  /** The end of the log, where the node could not wait for more. */
  | { kind: 'unwatched'; message: string; errorBytes: number }
  /** The instance and its log have been removed. */
  | { kind: 'removed'; message: string }
  | { kind: 'failed'; message: string };

/** This error comes at the end of the file, so it may be glued to a line that is still being written. */
const watcherError = /failed to (create fsnotify watcher|watch directory "[^"]*"): [^:]{1,80}$/;
const removedError = /^unable to retrieve container logs for |no such file or directory$/;

export function endingOf(reader: ReplyReader): ReplyEnding {
  const { text, stamped } = reader.leftover();
  const unwatched = text.slice(-1000).match(watcherError)?.[0];
  if (unwatched) return { kind: 'unwatched', message: unwatched, errorBytes: unwatched.length };
  if (stamped || text === '') return { kind: 'clean' };
  const message = text.trim().slice(0, 300);
  return { kind: removedError.test(message) ? 'removed' : 'failed', message };
}
