// The inputs that only exist in a Pod. The collector sees both as files.
import type { Logger } from '../../../log.ts';
import type { Losses } from '../../runtime/losses.ts';
import type { FileView } from './tail/file-view.ts';

export interface PodInputs {
  /** A container's own filesystem, followed through its restarts. */
  openRootfs(container: string, log: Logger): Promise<FileView>;
  spoolStdout(request: SpoolRequest): Promise<StdoutSpool>;
}

export interface SpoolRequest {
  container: string;
  /**
   * The spool's own directory, which outlives the process. The app's text goes there as lines that end in LF, appended
   * to segments whose names are a zero-padded rising number and `.log`. A segment is complete once a later one exists.
   * The collector reads them in order, and deletes each complete one when all of it is acknowledged.
   */
  directory: string;
  log: Logger;
  losses: Losses;
}

export interface StdoutSpool {
  /** The Pod is ending. Resolves once all that the container wrote is in the spool, or at once when `signal` aborts. */
  finish(signal: AbortSignal): Promise<void>;
  /** Why stdout cannot be read now, with what to change. */
  problem(): string | undefined;
  /** Stops writing. Another spool on the same directory goes on from here, with no gap or repeat. */
  close(): Promise<void>;
}
