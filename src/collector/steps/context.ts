import type { AlertWatcher } from '../alerts/alert.ts';
import type { Rows } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Reporting } from '../events/failure-log.ts';

export interface ProcessContext extends Reporting {
  /** The Pod's node, or the host's name. */
  nodeName: string;
  /** In a Pod, false: a config must not reach the sidecar's own files. */
  trusted: boolean;
  /** The text of a file, by the path that the app sees. Throws if it cannot be read. */
  readFile(appPath: string): string;
  /** The sidecar's environment, which also says which Pod it is in. By default the process's. */
  env?: Record<string, string | undefined>;
  /** The longest text that may become JavaScript objects, which take many times its size. */
  maxDecodedBytes: number;
  /** Called when `maxbytes` cuts events that the source had not cut already. */
  onTruncated(events: number): void;
  /** Called when an interceptor has kept only some of the rows that it was given. */
  onFiltered?(events: Events, given: Rows, kept: Rows, by: string): void;
  /** Only in a lane that sends alerts. */
  alerts?: AlertWatcher | undefined;
}
