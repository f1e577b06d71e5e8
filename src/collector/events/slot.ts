import { type FieldPath, formatFieldPath, isBody } from '../../language/field-path.ts';
import { arena } from './columns/arena.ts';
import { Column } from './columns/column.ts';
import type { Rows } from './columns/rows.ts';
import type { Events } from './events.ts';
import { stringifyJson } from './json.ts';
import { OWNED } from './kernel/layout.ts';
import { workspace } from './kernel/workspace.ts';

/** Events, or other maps that are being filled. */
type Holder = Pick<Events, 'maps'> & Partial<Pick<Events, 'bodies'>>;

/** Who a value comes from. What a line says never replaces what the collector knows, but a config may. */
const authors = { collector: OWNED, config: 0, line: -1 };

/** A key as it stands between JSON's quotes, which is how the kernel keeps it. */
export const keyText = (key: string): string => stringifyJson(key).slice(1, -1);

/** In the form that fields.as.ts describes. */
export function encodePath(path: FieldPath): Buffer {
  const pieces = path.map((key) => {
    const text = keyText(key);
    const piece = Buffer.alloc(8 + 4 * Math.ceil(Buffer.byteLength(text) / 4));
    piece.writeInt32LE(piece.write(text, 8));
    return piece;
  });
  return Buffer.concat([...pieces, Buffer.alloc(4, 0xff)]);
}

/** The place in each event that a field path names. */
export class Slot {
  readonly name: string;
  readonly #path: Buffer;
  readonly #isBody: boolean;

  constructor(path: FieldPath, meansBody: boolean) {
    this.name = formatFieldPath(path);
    this.#path = encodePath(path);
    this.#isBody = meansBody;
  }

  get(holder: Holder, rows: Rows): Column {
    const column = new Column();
    workspace.kernel.get(
      rows.byteOffset,
      rows.length,
      holder.maps.at,
      this.#bodies(holder),
      arena.copy(this.#path),
      column.at,
    );
    return column;
  }

  /** Removes the values. They can be selected by kind, and be set or merged once. */
  take(holder: Holder, rows: Rows): Column {
    const column = new Column();
    workspace.kernel.take(
      rows.byteOffset,
      rows.length,
      holder.maps.at,
      this.#bodies(holder),
      arena.copy(this.#path),
      column.at,
    );
    return column;
  }

  remove(holder: Holder, rows: Rows): void {
    workspace.kernel.remove(rows.byteOffset, rows.length, holder.maps.at, this.#bodies(holder), arena.copy(this.#path));
  }

  /** Creates the parents, replacing any that is not a map. A value that is absent changes nothing. */
  set(holder: Holder, rows: Rows, { at, stride }: Column, author: keyof typeof authors = 'config'): void {
    if (rows.length === 0) return;
    const path = arena.copy(this.#path);
    workspace.kernel.set(
      rows.byteOffset,
      rows.length,
      holder.maps.at,
      this.#bodies(holder),
      path,
      at,
      stride,
      authors[author],
    );
  }

  #bodies({ bodies }: Holder): number {
    return this.#isBody && bodies ? bodies.at : 0;
  }
}

/** Here `body` is the raw text while there is any, and after that a key like any other. */
export const slotAt = (path: FieldPath): Slot => new Slot(path, isBody(path));

/** Here `body` is always a key. The empty path is all of an event's fields. */
export const fieldAt = (path: FieldPath): Slot => new Slot(path, false);

/** Moves the members of maps to the root. They replace what is there, except what the collector knows. */
export function mergeIntoRoot({ maps }: Events, rows: Rows, values: Column, place: 'first' | 'last'): void {
  workspace.kernel.merge(rows.byteOffset, rows.length, maps.at, values.at, Number(place === 'first'));
}
