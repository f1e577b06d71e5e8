import type { FieldPath } from '../../../language/field-path.ts';
import type { Pattern } from '../../../language/schema/pattern.ts';
import type { LogEvent } from '../../events/event.ts';
import { getField } from '../../events/fields.ts';
import { isNumber } from '../../events/json.ts';
import { compileOption } from './target-name.ts';

/** An id, key or label: text that an event can do without. */
export interface OptionalText {
  /** Nothing if a field is missing. Half a value would be shared by unrelated events, which as an id overwrites. */
  render(event: LogEvent): string | undefined;
  readonly reads: readonly FieldPath[];
}

/** Unlike in a name, numbers and booleans are welcome here. */
export function compileOptionalText(option: string, { source, parts }: Pattern): OptionalText {
  const whole = compileOption(option, { source, parts });
  const pieces = parts.map((part): OptionalText['render'] => {
    if (part.kind === 'field') return (event) => scalarText(getField(event.header, part.path)) || undefined;
    const { render } = compileOption(option, { source: '', parts: [part] });
    return (event) => scalarText(render(event));
  });
  return {
    reads: whole.reads,
    render(event) {
      let text = '';
      for (const piece of pieces) {
        const value = piece(event);
        if (value === undefined) return undefined;
        text += value;
      }
      return text.toWellFormed() || undefined;
    },
  };
}

export function scalarText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return isNumber(value) || typeof value === 'boolean' ? String(value) : undefined;
}
