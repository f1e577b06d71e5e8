// For steps and sinks that depend on all of an event's keys. An outline is those keys, with the sort of each value.
// A log has few outlines, so what to do is planned once for each, and is then done to all its rows together.
import type { FieldPath } from '../../language/field-path.ts';
import { arena } from './columns/arena.ts';
import { Column } from './columns/column.ts';
import { detached, forEachValue } from './columns/read-values.ts';
import { type Rows, rowsAt, rowsOf } from './columns/rows.ts';
import type { Events } from './events.ts';
import { workspace } from './kernel/workspace.ts';

export interface Member {
  key: string;
  /** The collector knows this value, as opposed to a line or a config. */
  isOwned: boolean;
  /** One of the kernel's OUTLINE_ sorts, or a map's own members. */
  value: number | Member[];
}

/** A value that is no map. */
export interface Leaf {
  path: FieldPath;
  isOwned: boolean;
  sort: number;
  /** Its place among the outline's leaves. */
  index: number;
}

/** Keys come from log lines, so both the number and the size of the outlines that are remembered are bounded. */
const maxRemembered = { count: 64, length: 2048 };

function membersOf(items: unknown[]): Member[] {
  const members: Member[] = [];
  for (let at = 0; at < items.length; at += 3) {
    const value = items[at + 2] as number | unknown[];
    members.push({
      key: items[at] as string,
      isOwned: items[at + 1] === 1,
      value: Array.isArray(value) ? membersOf(value) : value,
    });
  }
  return members;
}

export function leavesOf(members: readonly Member[], parents: FieldPath = [], leaves: Leaf[] = []): Leaf[] {
  for (const { key, isOwned, value } of members) {
    if (typeof value === 'number') leaves.push({ path: [...parents, key], isOwned, sort: value, index: leaves.length });
    else leavesOf(value, [...parents, key], leaves);
  }
  return leaves;
}

export interface Outlined<Plan> {
  groups: { plan: Plan; rows: Rows }[];
  /** The values of the leaves, by their index. One column serves all groups. */
  readLeaves(): (index: number) => Column;
}

export class Outlines<Plan extends object> {
  readonly #makePlan: (members: Member[]) => Plan;
  readonly #longBytes: number;
  readonly #plans = new Map<string, Plan>();

  /** A string of more than `longBytes` is of a sort of its own. */
  constructor(makePlan: (members: Member[]) => Plan, longBytes = 2 ** 31 - 1) {
    this.#makePlan = makePlan;
    this.#longBytes = longBytes;
  }

  group({ maps }: Events, rows: Rows): Outlined<Plan> {
    const { kernel } = workspace;
    const outlines = new Column();
    const mostLeaves = kernel.outlines(rows.byteOffset, rows.length, maps.at, this.#longBytes, outlines.at);
    const rowsByOutline = new Map<string, number[]>();
    let current: number[] = [];
    forEachValue(rows, outlines, (outline, row, isRepeat) => {
      if (!isRepeat) {
        current = rowsByOutline.get(outline as string) ?? [];
        if (current.length === 0) rowsByOutline.set(outline as string, current);
      }
      current.push(row);
    });
    return {
      groups: [...rowsByOutline].map(([outline, own]) => ({ plan: this.#planFor(outline), rows: rowsOf(own) })),
      readLeaves() {
        const { at, columnBytes, column } = Column.several(mostLeaves);
        kernel.leaves(rows.byteOffset, rows.length, maps.at, at, columnBytes);
        return column;
      },
    };
  }

  #planFor(outline: string): Plan {
    const known = this.#plans.get(outline);
    if (known) return known;
    const plan = this.#makePlan(membersOf(JSON.parse(outline)));
    if (this.#plans.size >= maxRemembered.count) this.#plans.clear();
    if (outline.length <= maxRemembered.length) this.#plans.set(detached(outline), plan);
    return plan;
  }
}

/** Where lines add no fields, all events have the same ones, and the work on them need be done only once. */
export class Leaders {
  /** Each row whose fields may differ from those of the row before. */
  readonly rows: Rows;
  readonly #all: Rows;

  constructor({ maps }: Pick<Events, 'maps'>, all: Rows) {
    const at = arena.allocate(4 * all.length);
    this.rows = rowsAt(at, workspace.kernel.leaders(all.byteOffset, all.length, maps.at, at));
    this.#all = all;
  }

  /** Gives every other row its leader's cell. */
  spread(column: Column): Column {
    const all = this.#all;
    if (this.rows.length < all.length && !column.isConstant) {
      workspace.kernel.spread(all.byteOffset, all.length, this.rows.byteOffset, this.rows.length, column.at);
    }
    return column;
  }

  /** Looks up a row's leader in a list by row. It must be asked about rows in rising order. */
  follow<T>(byLeader: readonly T[]): (row: number) => T {
    const { rows } = this;
    let leader = 0;
    return (row) => {
      while (leader + 1 < rows.length && (rows[leader + 1] as number) <= row) leader++;
      return byLeader[rows[leader] as number] as T;
    };
  }
}

/** Makes names distinct. What the collector knows keeps its name, or else the first does, and the others get a suffix. */
export function distinctNames(named: readonly { name: string; isOwned: boolean }[]): string[] {
  const holders = new Map<string, number>();
  for (const [index, { name, isOwned }] of named.entries()) {
    const holder = holders.get(name);
    if (holder === undefined || (isOwned && !named[holder]?.isOwned)) holders.set(name, index);
  }
  const tries = new Map<string, number>();
  return named.map(({ name }, index) => {
    let distinct = name;
    while (holders.get(distinct) !== index) {
      const count = (tries.get(name) ?? 0) + 1;
      tries.set(name, count);
      distinct = `${name}_line${count > 1 ? count : ''}`;
      if (!holders.has(distinct)) holders.set(distinct, index);
    }
    return distinct;
  });
}
