import type { Path } from '../../src/language/schema/problems.ts';
import { isRecord } from '../../src/objects.ts';

export interface AddOperation {
  op: 'add';
  path: string;
  value: unknown;
}

/** Builds a JSON Patch that has only `add` operations, so that fields unknown to us survive. Each list or map is added to once. */
export class AddOnlyPatch {
  readonly operations: AddOperation[] = [];
  readonly #target: unknown;

  constructor(target: unknown) {
    this.#target = target;
  }

  /** Sets keys of the map at `path`. */
  set(path: Path, entries: Record<string, unknown>): void {
    const last = path.at(-1);
    if (last !== undefined && !isRecord(this.#valueAt(path))) this.set(path.slice(0, -1), { [last]: entries });
    else for (const [key, value] of Object.entries(entries)) this.#add([...path, key], value);
  }

  /** Adds items to the list at `path`: at its end, or from `index` on. */
  insert(path: Path, items: readonly unknown[], index?: number): void {
    if (items.length === 0) return;
    if (!Array.isArray(this.#valueAt(path))) this.#add(path, items);
    else
      for (const [offset, item] of items.entries())
        this.#add([...path, index === undefined ? '-' : index + offset], item);
  }

  #add(path: Path, value: unknown): void {
    const pointer = path.map((key) => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
    this.operations.push({ op: 'add', path: pointer, value });
  }

  #valueAt(path: Path): unknown {
    return path.reduce<unknown>(
      (value, key) => (typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined),
      this.#target,
    );
  }
}
