import type { Origin } from './slice.ts';

/** An event's fields. Keys are the user's text, so `__proto__` must be as safe as any other. */
export type Fields = Record<string, unknown>;

export interface LogEvent {
  /** The raw text. Empty once an interceptor has consumed it. */
  body: string;
  header: Fields;
  origin: Origin;
  /** When it was read, in milliseconds since the epoch. */
  time: number;
  /** Where its first line starts in the file. */
  offset: number;
  /** The number of its first line, from 1. Empty lines are not counted. */
  line: number;
  /** Its size in the file, delimiter included. */
  bytes: number;
  /** A checksum of the text as it was read. With `fileId` and `offset` it names the event. */
  checksum(): number;
}

// Objects made from this inherit nothing, and unlike Object.create(null) they keep V8's fast properties.
class BareFields {}
Object.setPrototypeOf(BareFields.prototype, null);
Reflect.deleteProperty(BareFields.prototype, 'constructor');

export function newFields(): Fields {
  return new BareFields() as Fields;
}
