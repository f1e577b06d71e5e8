// Runs a pattern on a column. The kernel does nearly all texts, and leaves the language's own engine those on which
// backtracking would take too long. As in Loggie, anything but a string counts as the empty one.
import type { Regexp } from '../../../language/regexp/compile.ts';
import { parseTemplate } from '../../../language/regexp/replace.ts';
import { arena } from '../columns/arena.ts';
import { Column, kinds } from '../columns/column.ts';
import { type Computed, convertValues } from '../columns/convert.ts';
import { errorOfValue, type Failure, FailureList, withoutFailed } from '../columns/failures.ts';
import { forEachValue } from '../columns/read-values.ts';
import type { Rows } from '../columns/rows.ts';
import { putValue } from '../columns/write-values.ts';
import { workspace } from '../kernel/workspace.ts';
import { writeProgram, writeTemplate } from './program.ts';

export interface Matches {
  matched: Rows;
  unmatched: Rows;
  /** Those of the unmatched rows on which the pattern could not be run. */
  failures: readonly Failure[];
  /** What the nth of the wanted groups holds. It is absent where it took no part. */
  group(nth: number): Column;
}

/** `texts` must be a column of the caller's own, since it is changed. */
export type Match = (rows: Rows, texts: Column) => Matches;

export function compileMatcher(regexp: Regexp, wanted: readonly number[] = []): Match {
  const program = writeProgram(regexp.source, wanted);
  return (rows, texts) => {
    const { at, columnBytes, column } = Column.several(wanted.length + 1);
    const whole = column(0);
    workspace.kernel.match(rows.byteOffset, rows.length, arena.copy(program), texts.unescape(rows).at, at, columnBytes);
    const failed = new FailureList();
    forEachValue(whole.select(rows, kinds.null)[0], texts, (text, row) => {
      try {
        const groups = regexp.exec(text as string);
        putValue(whole, row, groups ? '' : undefined);
        for (const [nth, group] of wanted.entries()) putValue(column(nth + 1), row, groups?.[group]);
      } catch (thrown) {
        failed.add(row, errorOfValue(thrown));
        putValue(whole, row, undefined);
      }
    });
    const [unmatched, matched] = whole.select(rows, kinds.absent);
    return { matched, unmatched, failures: failed.failures, group: (nth) => column(nth + 1) };
  };
}

/** Replaces every match. `template` is as in Go: `$1`, `${name}`, `$$`. */
export function compileReplacer(regexp: Regexp, template: string): (rows: Rows, texts: Column) => Computed {
  const pieces = parseTemplate(template, regexp.groupNames);
  const groups = [...new Set(pieces.flatMap((piece) => (typeof piece === 'string' ? [] : piece)))].filter(Boolean);
  const [program, written] = [writeProgram(regexp.source, groups), writeTemplate(pieces, groups)];
  const replace = regexp.replacer(template);
  return (rows, texts) => {
    const column = new Column();
    texts.unescape(rows);
    workspace.kernel.replace(
      rows.byteOffset,
      rows.length,
      arena.copy(program),
      texts.at,
      arena.copy(written),
      column.at,
    );
    const [givenUp] = column.select(rows, kinds.null);
    const { failures } = convertValues(givenUp, texts, (text) => replace(text as string), undefined, column);
    return { rows: withoutFailed(rows, failures), column, failures };
  };
}
