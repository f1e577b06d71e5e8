// The contract between the delivery loop and a sink. A sink encodes, sends once, and says what happened.
import type { Logger } from '../../log.ts';
import type { LogEvent } from '../events/event.ts';
import type { Items } from '../events/items.ts';
import type { Outcome } from './outcome.ts';

export type { Items };

export interface Sink<Route = unknown> {
  /** One event as the backend wants it, with any line end. It must not change the event. */
  encode(event: LogEvent): Item<Route> | Unsendable;
  /**
   * Present if `encode` is a pure function of the event's time and content that only copies text into its result,
   * except for the header fields listed here, whose values it may examine (for an index name, say).
   * The fast path then encodes one stand-in event and reuses the result for many lines.
   */
  readonly examines?: readonly (readonly string[])[];
  /** Whether ids derive from `origin.streamId`, which must then be on disk before an event is sent. */
  readonly needsStableIds?: boolean;
  /** Makes one attempt, within the sink's own timeout. A throw counts as `retry`. */
  send(items: Items<Route>, signal: AbortSignal): Promise<Outcome>;
  /** Makes the next attempt use a new connection, and another host if there is one. */
  moveOn?(): void;
  close(): Promise<void>;
}

export interface Item<Route = unknown> {
  text: string;
  /** Whatever else `send` needs for this event, such as its topic and key. */
  route?: Route;
}

export interface Unsendable {
  /** Why the event is dropped. It is counted, and logged unless `quiet`. */
  unsendable: string;
  quiet?: boolean;
}

export interface SinkContext {
  log: Logger;
  /** The Pod's node, or the host's name. */
  nodeName: string;
  /** In a Pod, false: a config's author must not reach the sidecar's token, state or other files through a sink. */
  trusted: boolean;
}
