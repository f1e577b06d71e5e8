import { describeError } from '../../../errors.ts';
import { isOverflow } from './arena.ts';
import { type Rows, rowsOf, together, without } from './rows.ts';

/** Why something could not be done for some events. It names fields, and never quotes log text. */
export interface Failure {
  rows: Rows;
  error: string;
}

export const noFailures: readonly Failure[] = [];

export function failing(rows: Rows, error: string): readonly Failure[] {
  return rows.length === 0 ? noFailures : [{ rows, error }];
}

export function withoutFailed(rows: Rows, failures: readonly Failure[]): Rows {
  if (failures.length === 0) return rows;
  return without(rows, failures.map((failure) => failure.rows).reduce(together));
}

/** Collects failures row by row, in rising order. */
export class FailureList {
  #rowsByError: Map<string, number[]> | undefined;

  add(row: number, error: string): void {
    this.#rowsByError ??= new Map();
    const rows = this.#rowsByError.get(error);
    if (rows) rows.push(row);
    else this.#rowsByError.set(error, [row]);
  }

  get failures(): readonly Failure[] {
    return this.#rowsByError
      ? [...this.#rowsByError].map(([error, rows]) => ({ rows: rowsOf(rows), error }))
      : noFailures;
  }
}

/** For what the work on one value throws, such as a regexp that is too costly. A full arena ends the whole run. */
export function errorOfValue(thrown: unknown): string {
  if (isOverflow(thrown)) throw thrown;
  return describeError(thrown);
}
