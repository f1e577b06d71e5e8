// The contract between the delivery loop and a sink. A sink encodes, sends once, and says what happened.
import type { Logger } from '../../log.ts';
import type { Part } from '../events/columns/parts.ts';
import type { Rows } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Items } from '../events/items.ts';
import type { FindAggregator } from '../runtime/identity.ts';
import type { Outcome } from './outcome.ts';

export type { Items };

export interface Sink<Route = unknown> {
  /** Says how the backend wants these events. Any that it cannot have go to `events.refuse`. It may change them. */
  encode(events: Events, rows: Rows): Encoded<Route>;
  /** Whether ids derive from `origin.streamId`, which must then be on disk before an event is sent. */
  readonly needsStableIds?: boolean;
  /** Writes what must be the same in every attempt, such as an id, into new items. It is called once for each. */
  stamp?(items: Items<Route>): void;
  /** Makes one attempt, within the sink's own timeout. A throw counts as `retry`. */
  send(items: Items<Route>, signal: AbortSignal): Promise<Outcome>;
  /** Makes the next attempt use a new connection, and another host if there is one. */
  moveOn?(): void;
  close(): Promise<void>;
}

export interface Encoded<Route = unknown> {
  /** The rows that were not refused. */
  rows: Rows;
  /** One event's text, with any line end. */
  parts: Part[];
  /** Whatever else `send` needs for an event, such as its topic and key. It is asked about rows in rising order. */
  routeOf?: (row: number) => Route;
}

export interface SinkContext {
  log: Logger;
  /** The Pod's node, or the host's name. */
  nodeName: string;
  /** In a Pod, false: a config's author must not reach the sidecar's token, state or other files through a sink. */
  trusted: boolean;
  /** Only a role in a cluster has it. */
  aggregators?: FindAggregator | undefined;
  /** Counts events for which an option such as `timeField` failed, but which are sent all the same. */
  onError(option: string, events: number): void;
}
