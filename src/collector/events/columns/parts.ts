// Text that is written for each row, from literal pieces and the row's values.
import { isFields, stringifyJson } from '../json.ts';
import * as layout from '../kernel/layout.ts';
import { workspace } from '../kernel/workspace.ts';
import { arena } from './arena.ts';
import { Column } from './column.ts';
import type { Rows } from './rows.ts';

/** An operation of the kernel's, with its operands. */
type Operation = readonly [op: number, first: number, second: number, third?: number];

export type Part = string | Operation;

export const asJson = ({ at, stride }: Column): Part => [layout.AS_JSON, at, stride];
/** As the inside of a JSON string. A value that is no string gives its JSON text. */
export const asEscaped = ({ at, stride }: Column): Part => [layout.AS_ESCAPED, at, stride];
/** The value's bytes as they stand, so a string must have been unescaped. */
export const asRaw = ({ at, stride }: Column): Part => [layout.AS_RAW, at, stride];
export const asDocument = (maps: Column, bodies: Column): Part => [layout.DOCUMENT, maps.at, bodies.at];
/** A comma, unless a list or a map has just been opened. */
export const comma: Part = [layout.COMMA, 0, 0];

/** The parts are left out in a row where the value is absent, null or empty. */
export function unlessBlank({ at, stride }: Column, ...parts: Part[]): Part[] {
  return [[layout.SKIP_IF_BLANK, at, stride, parts.length], ...parts];
}

/** A value as JSON, where a column in it stands for each row's value. */
export function jsonParts(value: unknown): Part[] {
  if (value instanceof Column) return [asJson(value)];
  if (!isFields(value)) return [stringifyJson(value)];
  const members = Object.entries(value).flatMap(([key, child], index) => [
    `${index > 0 ? ',' : ''}${stringifyJson(key)}:`,
    ...jsonParts(child),
  ]);
  return ['{', ...members, '}'];
}

/** Joins neighbouring literals, as far as that moves nothing that is skipped to. */
function joined(parts: readonly Part[]): Part[] {
  const fewer: Part[] = [];
  let fixedUntil = -1;
  for (const [index, part] of parts.entries()) {
    const last = fewer.at(-1);
    if (typeof part === 'string' && typeof last === 'string' && index > fixedUntil)
      fewer[fewer.length - 1] = last + part;
    else fewer.push(part);
    if (typeof part !== 'string' && part[3]) fixedUntil = Math.max(fixedUntil, index + part[3] + 1);
  }
  return fewer;
}

function load(given: readonly Part[]): number {
  const parts = joined(given);
  const { words, bytes } = workspace;
  const table = arena.allocate((parts.length + 1) * layout.PART);
  let word = table / 4;
  for (const part of parts) {
    const isText = typeof part === 'string';
    const at = isText ? arena.allocate(Buffer.byteLength(part)) : part[1];
    words[word++] = isText ? layout.LITERAL : part[0];
    words[word++] = at;
    words[word++] = isText ? bytes.write(part, at) : part[2];
    words[word++] = isText ? 0 : (part[3] ?? 0);
  }
  words[word] = layout.STOP;
  return table;
}

/** Writes each row's text into its cell, as a string unless `kind` says what JSON it is. */
export function compose(rows: Rows, parts: readonly Part[], kind: number = layout.TEXT, column = new Column()): Column {
  if (rows.length > 0) workspace.kernel.compose(rows.byteOffset, rows.length, load(parts), kind, column.at);
  return column;
}

/** Writes rows back to back, from the one at `first` until `maxBytes` are passed. Each call overwrites the last. */
export type Render = (first: number, maxBytes: number) => { bytes: Uint8Array; ends: Int32Array };

/** Valid until the arena is used again. */
export function renderer(rows: Rows, parts: readonly Part[]): Render {
  const { kernel, bytes } = workspace;
  const table = load(parts);
  const endsAt = arena.allocate(4 * rows.length);
  const out = arena.allocate(0);
  return (first, maxBytes) => {
    const count = kernel.render(rows.byteOffset + 4 * first, rows.length - first, table, out, maxBytes, endsAt);
    const ends = new Int32Array(bytes.buffer, endsAt, count);
    return { bytes: new Uint8Array(bytes.buffer, out, ends[count - 1] ?? 0), ends };
  };
}
