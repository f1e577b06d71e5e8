import type { Pattern, PatternPart } from '../../language/schema/pattern.ts';
import { compileClock } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import { Column, kinds } from './columns/column.ts';
import type { Computed } from './columns/convert.ts';
import { type Failure, failing, noFailures } from './columns/failures.ts';
import { asRaw, compose, type Part, unlessBlank } from './columns/parts.ts';
import { noRows, type Rows } from './columns/rows.ts';
import { constant } from './columns/write-values.ts';
import type { Events } from './events.ts';
import { TEXT } from './kernel/layout.ts';
import { fieldAt, Slot } from './slot.ts';

export interface CompiledPattern {
  /** Strings, which are absent in the rows that failed. Dates are those of `events.time`, in the local zone. */
  render(events: Events, rows: Rows): Computed;
  readonly readsFields: boolean;
  /** The text, if it is the same for every event. */
  readonly constant: string | undefined;
}

export interface PatternOptions {
  /** An empty placeholder is a failure, as it is for index and topic names. */
  strict?: boolean;
  /** A field may also be a number or a boolean. */
  takesScalars?: boolean;
  env?: Record<string, string | undefined> | undefined;
}

type Piece = string | Slot | ((time: number) => string) | { error: string };

export function compilePattern({ parts }: Pattern, options: PatternOptions = {}): CompiledPattern {
  const pieces = parts.map((part) => compilePart(part, options));
  const usable = kinds.text | (options.takesScalars ? kinds.numberOrBoolean : 0);
  const readsFields = pieces.some((piece) => piece instanceof Slot);

  function render(events: Events, given: Rows): Computed {
    const failures: Failure[] = [];
    const written: Part[] = [];
    let rows = given;
    for (const piece of pieces) {
      if (typeof piece === 'string') written.push(piece);
      else if (typeof piece === 'function') written.push(piece(events.time));
      else if (piece instanceof Slot) {
        const values = piece.get(events, rows).unescape(rows);
        const [good, bad] = values.select(rows, options.strict ? usable : usable | kinds.blank);
        const [blank, others] = values.select(bad, kinds.blank);
        failures.push(...failing(blank, `the field ${piece.name} is empty or missing`));
        failures.push(...failing(others, `the field ${piece.name} is not a string`));
        written.push(...unlessBlank(values, asRaw(values)));
        rows = good;
      } else {
        return { rows: noRows, column: constant(undefined), failures: [...failures, ...failing(rows, piece.error)] };
      }
    }
    if (!readsFields) return { rows, column: constant(written.join('')), failures: noFailures };
    return {
      rows,
      column: compose(rows, written, TEXT, failures.length > 0 ? Column.blank() : new Column()),
      failures,
    };
  }

  return {
    render,
    readsFields,
    constant: pieces.every((piece) => typeof piece === 'string') ? pieces.join('') : undefined,
  };
}

function compilePart(part: PatternPart, { strict = false, env = process.env }: PatternOptions): Piece {
  const fixed = (value: unknown, error: string): Piece => {
    if (typeof value === 'string' && value !== '') return value;
    return strict ? { error } : '';
  };
  switch (part.kind) {
    case 'text':
      return part.text;
    case 'env':
      return fixed(env[part.name], `the environment variable ${part.name} is empty or not set`);
    case 'k8s':
      return fixed('', `\${_k8s.${part.name}} only has a value in typePodFields`);
    case 'time':
      return compileClock(part.layout, localZone);
    case 'field':
      return fieldAt(part.path);
  }
}
