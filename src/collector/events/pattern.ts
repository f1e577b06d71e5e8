import { type FieldPath, formatFieldPath } from '../../language/field-path.ts';
import type { Pattern, PatternPart } from '../../language/schema/pattern.ts';
import { compileClock } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import type { LogEvent } from './event.ts';
import { getField } from './fields.ts';

/** Why a pattern gives no text for an event. It names the placeholder, and holds no log text. */
export interface RenderFailure {
  error: string;
}

export interface CompiledPattern {
  /** Dates are those of `event.time`, in the local zone. */
  render(event: LogEvent): string | RenderFailure;
  /** The header fields that it reads. */
  readonly reads: readonly FieldPath[];
  /** The text, if it is the same for every event. */
  readonly constant: string | undefined;
}

export interface PatternOptions {
  /** An empty placeholder is a failure, as it is for index and topic names. */
  strict?: boolean;
  env?: Record<string, string | undefined>;
}

type Piece = string | CompiledPattern['render'];

export function compilePattern({ parts }: Pattern, options: PatternOptions = {}): CompiledPattern {
  const pieces = parts.map((part) => compilePart(part, options));
  return {
    reads: parts.flatMap((part) => (part.kind === 'field' ? [part.path] : [])),
    constant: pieces.every((piece) => typeof piece === 'string') ? pieces.join('') : undefined,
    render(event) {
      let rendered = '';
      for (const piece of pieces) {
        const text = typeof piece === 'string' ? piece : piece(event);
        if (typeof text !== 'string') return text;
        rendered += text;
      }
      return rendered;
    },
  };
}

function compilePart(part: PatternPart, { strict = false, env = process.env }: PatternOptions): Piece {
  const fixed = (value: unknown, error: string): Piece => {
    if (typeof value === 'string' && value !== '') return value;
    return strict ? () => ({ error }) : '';
  };
  switch (part.kind) {
    case 'text':
      return part.text;
    case 'env':
      return fixed(env[part.name], `the environment variable ${part.name} is empty or not set`);
    case 'k8s':
      return fixed('', `\${_k8s.${part.name}} only has a value in typePodFields`);
    case 'time': {
      const clock = compileClock(part.layout, localZone);
      return (event) => clock(event.time);
    }
    case 'field': {
      const name = formatFieldPath(part.path);
      const empty = strict ? { error: `the field ${name} is empty or missing` } : '';
      const notText = { error: `the field ${name} is not a string` };
      return (event) => {
        const value = getField(event.header, part.path) ?? '';
        return typeof value === 'string' ? value || empty : notText;
      };
    }
  }
}
