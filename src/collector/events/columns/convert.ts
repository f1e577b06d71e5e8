import { Column } from './column.ts';
import { errorOfValue, type Failure, FailureList, withoutFailed } from './failures.ts';
import { forEachValue } from './read-values.ts';
import { type Rows, rowsOf } from './rows.ts';
import { putValue } from './write-values.ts';

/** New values for `rows`, which are the rows that were given, less those that failed. */
export interface Computed {
  rows: Rows;
  column: Column;
  failures: readonly Failure[];
}

/** `convert` gives undefined for a value that it cannot convert, which then fails with `complaint`. */
export function convertValues(
  rows: Rows,
  input: Column,
  convert: (value: unknown) => unknown,
  complaint = 'has no value',
  column = new Column(),
): Computed {
  const failed = new FailureList();
  let error: string | undefined;
  let previous = 0;
  forEachValue(rows, input, (value, row, isRepeat) => {
    if (isRepeat) column.fillFrom(row, column, previous);
    else {
      try {
        const converted = convert(value);
        error = converted === undefined ? complaint : undefined;
        putValue(column, row, converted, input, value);
      } catch (thrown) {
        error = errorOfValue(thrown);
        putValue(column, row, undefined);
      }
    }
    if (error !== undefined) failed.add(row, error);
    previous = row;
  });
  const { failures } = failed;
  return { rows: withoutFailed(rows, failures), column, failures };
}

/** The rows whose value passes the test. */
export function filterValues(rows: Rows, input: Column, test: (value: unknown) => boolean): Rows {
  const passed: number[] = [];
  let passes = false;
  forEachValue(rows, input, (value, row, isRepeat) => {
    if (!isRepeat) passes = test(value);
    if (passes) passed.push(row);
  });
  return passed.length === rows.length ? rows : rowsOf(passed);
}
