import { type FieldPath, formatFieldPath, isBody } from '../../language/field-path.ts';
import type { LogEvent } from '../events/event.ts';
import { getField, removeField, setField } from '../events/fields.ts';

/** The place in an event that a field path names. */
export interface Slot {
  name: string;
  get(event: LogEvent): unknown;
  set(event: LogEvent, value: unknown): void;
  remove(event: LogEvent): void;
}

/** `body` is the raw text while there is any, and after that a key like any other. */
const bodySlot: Slot = {
  name: 'body',
  get: (event) => event.body || event.header.body,
  set(event, value) {
    const staysRaw = event.body !== '' && typeof value === 'string' && value !== '';
    event.body = staysRaw ? value : '';
    if (!staysRaw) event.header.body = value;
  },
  remove(event) {
    if (event.body !== '') event.body = '';
    else event.header.body = undefined;
  },
};

export function slotAt(path: FieldPath): Slot {
  if (isBody(path)) return bodySlot;
  return {
    name: formatFieldPath(path),
    get: (event) => getField(event.header, path),
    set: (event, value) => setField(event.header, path, value),
    remove: (event) => removeField(event.header, path),
  };
}

/** As in Loggie, a step that wants a string sees anything else as the empty one. */
export function textIn(slot: Slot, event: LogEvent): string {
  const value = slot.get(event);
  return typeof value === 'string' ? value : '';
}
