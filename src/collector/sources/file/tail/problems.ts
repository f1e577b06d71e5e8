import type { Logger } from '../../../../log.ts';
import { printable } from './raw-names.ts';

/** Past this many, more would only flood the log. */
const maxProblems = 100;

/** Why something cannot be read now, by its path. Each is logged when it first appears. */
export class Problems {
  readonly byPath = new Map<string, string>();
  readonly #log: Logger;

  constructor(log: Logger) {
    this.#log = log;
  }

  add(path: string, problem: string): void {
    const text = printable(problem);
    const known = this.byPath.get(path);
    if (known === text || (known === undefined && this.byPath.size >= maxProblems)) return;
    this.byPath.set(path, text);
    this.#log.error(text);
  }

  clear(path: string): void {
    this.byPath.delete(path);
  }

  keepOnly(isKept: (path: string) => boolean): void {
    for (const path of this.byPath.keys()) if (!isKept(path)) this.byPath.delete(path);
  }
}
