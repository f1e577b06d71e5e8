import type { Regexp } from '../../../language/regexp/compile.ts';
import { arena } from '../../events/columns/arena.ts';
import { Column } from '../../events/columns/column.ts';
import { errorOfValue, type Failure } from '../../events/columns/failures.ts';
import { putValue } from '../../events/columns/write-values.ts';
import { CELL } from '../../events/kernel/layout.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { distinctNames, type Member, Outlines } from '../../events/outlines.ts';
import { keyText } from '../../events/slot.ts';
import type { Action } from '../step.ts';

/** For each member of an outline, parents first: its new key, undefined to keep it, or null to remove it. */
type Changes = (string | undefined | null)[];

/** A renamed field replaces one that has its new name, except that the collector's own are never replaced. */
function planChanges(members: readonly Member[], rename: (key: string) => string, changes: Changes): Changes {
  const named = members.map(({ key, isOwned, value }) => ({
    key,
    isOwned,
    name: typeof value === 'number' ? rename(key) || key : key,
  }));
  const winners = new Map<string, (typeof named)[number]>();
  for (const one of named)
    if (!one.isOwned && (one.name !== one.key || !winners.has(one.name))) winners.set(one.name, one);
  const staying = named.filter((one) => one.isOwned || winners.get(one.name) === one);
  const names = new Map(distinctNames(staying).map((name, index) => [staying[index]?.key, name]));
  for (const { key, value } of members) {
    const name = names.get(key);
    changes.push(name === undefined ? null : name === key ? undefined : keyText(name));
    if (typeof value !== 'number') planChanges(value, rename, changes);
  }
  return changes;
}

/** Renames the keys of all values that are no maps, at any depth. */
export function renameKeysAction(regexp: Regexp, template: string): Action {
  const rename = regexp.replacer(template);
  const outlines = new Outlines((members): { changes: Changes } | { error: string } => {
    try {
      const changes = planChanges(members, rename, []);
      return { changes: changes.every((change) => change === undefined) ? [] : changes };
    } catch (thrown) {
      return { error: errorOfValue(thrown) };
    }
  });
  return (events, given) => {
    const failures: Failure[] = [];
    for (const { plan, rows } of outlines.group(events, given).groups) {
      if ('error' in plan) failures.push({ rows, error: plan.error });
      else if (plan.changes.length > 0) {
        const names = new Column(arena.allocate(plan.changes.length * CELL));
        for (const [index, change] of plan.changes.entries()) putValue(names, index, change);
        workspace.kernel.renameMembers(rows.byteOffset, rows.length, events.maps.at, names.at);
      }
    }
    return failures;
  };
}
