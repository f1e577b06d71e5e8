import type { Pattern } from '../../../language/schema/pattern.ts';
import type { Column } from '../../events/columns/column.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { constant } from '../../events/columns/write-values.ts';
import type { Events } from '../../events/events.ts';
import { compileOption } from './target-name.ts';

/**
 * An id, key or label: text that an event can do without. It is absent where a field is missing, since half a value
 * would be shared by unrelated events, which as an id overwrites.
 */
export type OptionalText = (events: Events, rows: Rows) => Column;

/** Unlike in a name, numbers and booleans are welcome here. */
export function compileOptionalText(option: string, pattern: Pattern): OptionalText {
  const compiled = compileOption(option, pattern, true);
  return compiled.constant === '' ? () => constant(undefined) : (events, rows) => compiled.render(events, rows).column;
}
