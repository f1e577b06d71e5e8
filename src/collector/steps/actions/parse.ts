// The actions that cut one string into several fields.
import type { FieldPath } from '../../../language/field-path.ts';
import type { Regexp } from '../../../language/regexp/compile.ts';
import { Column, kinds } from '../../events/columns/column.ts';
import { type Failure, failing, withoutFailed } from '../../events/columns/failures.ts';
import { noRows, type Rows, without } from '../../events/columns/rows.ts';
import { constant } from '../../events/columns/write-values.ts';
import { MAP } from '../../events/kernel/layout.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { compileMatcher } from '../../events/regexp/matcher.ts';
import { fieldAt, slotAt } from '../../events/slot.ts';
import type { Action } from '../step.ts';

export interface ParseTarget {
  key: FieldPath;
  /** Undefined: the root. */
  to?: FieldPath;
  /** Otherwise the parsed string is removed. */
  keepsInput?: boolean;
}

interface Pieces {
  rows: Rows;
  /** One for each key. Where a value is absent, its key is left out. */
  columns: Column[];
  failures: readonly Failure[];
}

type Cut = (rows: Rows, texts: Column, name: string) => Pieces;

function parseAction({ key, to, keepsInput }: ParseTarget, keys: readonly string[], cut: Cut): Action {
  const input = slotAt(key);
  const output = to && slotAt(to);
  const slots = keys.map((name) => fieldAt([name]));
  return (events, given) => {
    const { rows, columns, failures } = cut(given, input.get(events, given), input.name);
    // First, so that a new field of the same name survives.
    if (!keepsInput) input.remove(events, rows);
    const maps = output ? new Column() : events.maps;
    if (output) maps.clear(rows, MAP);
    for (const [index, column] of columns.entries()) {
      slots[index]?.set({ maps }, rows, column, 'line');
    }
    output?.set(events, rows, maps, 'line');
    return failures;
  };
}

/** With `omitsEmpty`, as in grok, an empty group sets nothing, and a match whose groups are all empty is no match. */
export function regexAction(target: ParseTarget, regexp: Regexp, omitsEmpty = false): Action {
  const named = regexp.groupNames.flatMap((name, group) => (name ? [{ name, group }] : []));
  const keys = [...new Set(named.map(({ name }) => name))];
  const groupsByKey = keys.map((key) => named.flatMap(({ name }, nth) => (name === key ? [nth] : [])).reverse());
  const match = compileMatcher(
    regexp,
    named.map(({ group }) => group),
  );
  return parseAction(target, keys, (given, texts, name) => {
    const { matched, unmatched, failures, group } = match(given, texts);
    let allEmpty = matched;
    const columns = groupsByKey.map(([last = 0, ...earlier]) => {
      // Of groups that share a name, the last that is not empty wins.
      const column = group(last);
      for (const nth of earlier) column.assign(column.select(matched, kinds.blank)[0], group(nth));
      if (omitsEmpty) {
        column.clear(column.select(matched, kinds.emptyText)[0]);
        [allEmpty] = column.select(allEmpty, kinds.absent);
      } else column.assign(column.select(matched, kinds.absent)[0], constant(''));
      return column;
    });
    const rows = omitsEmpty ? without(matched, allEmpty) : matched;
    const failed = withoutFailed(rows === matched ? unmatched : without(given, rows), failures);
    return { rows, columns, failures: [...failures, ...failing(failed, `${name} does not match the pattern`)] };
  });
}

export function splitAction(target: ParseTarget, options: { separator: string; keys: string[]; max: number }): Action {
  const { separator, keys, max } = options;
  return parseAction(target, keys, (given, texts, name) => {
    const { at, columnBytes, column } = Column.several(keys.length);
    const columns = keys.map((_, index) => column(index));
    const keepsRest = Number(max === keys.length);
    workspace.kernel.split(
      given.byteOffset,
      given.length,
      texts.unescape(given).at,
      constant(separator).at,
      keys.length,
      keepsRest,
      at,
      columnBytes,
    );
    const [failed, rows] = max > 0 && max < keys.length ? [given, noRows] : column(0).select(given, kinds.absent);
    return { rows, columns, failures: failing(failed, `${name} does not split into ${keys.length} pieces`) };
  });
}
