import type { Fields } from '../../events/event.ts';
import { entriesOf } from '../../events/fields.ts';
import { isFields } from '../../events/json.ts';

/** Every value of a header that is not a map, under its keys joined by `separator`. */
export function flatten(fields: Fields, separator: string, prefix = ''): [name: string, value: unknown][] {
  return entriesOf(fields).flatMap(([key, value]) =>
    isFields(value) ? flatten(value, separator, prefix + key + separator) : [[prefix + key, value]],
  );
}

/** A lone surrogate, even escaped, fails a whole request to Loki or an OpenTelemetry Collector. */
export function quote(text: string): string {
  return JSON.stringify(text.toWellFormed());
}
