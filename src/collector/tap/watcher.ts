import { isUtf8 } from 'node:buffer';
import type { TapEvent } from '../../cluster/tap-protocol.ts';
import { Column } from '../events/columns/column.ts';
import { compose } from '../events/columns/parts.ts';
import { valueAt } from '../events/columns/read-values.ts';
import { before, type Rows, without } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Items } from '../events/items.ts';
import { TEXT } from '../events/kernel/layout.ts';
import type { Place, Session } from './session.ts';

/** All taps together take this much of the thread's time, and may save up a little of it. */
const timeShare = 0.02;
const mostSavedMs = 20;
/** Events become text this many at a time, between two looks at the clock. */
const chunk = 16;

type Dropped = TapEvent['dropped'];

/** Shows the lanes' events to those who are tapping, as far as there is time. It never throws, and never waits. */
export class Watcher {
  readonly sessions = new Set<Session>();
  readonly #filtered = new WeakMap<Events, { given: Rows; kept: Rows; by: string }[]>();
  /** The causes of the drops that were just shown, which the lane's counters are about to tell of again. */
  #shownCauses = new Set<string>();
  #creditMs = mostSavedMs;
  #creditedAt = performance.now();

  filtered(events: Events, given: Rows, kept: Rows, by: string): void {
    this.#filtered.set(events, [...(this.#filtered.get(events) ?? []), { given, kept, by }]);
  }

  /** Call after a run's steps. It looks once the run is taken, when nothing that it does can change what is sent. */
  run(place: Place, events: Events, leaving: () => Rows): void {
    events.later(events.rows, ({ length: taken }) => {
      this.#shownCauses = new Set(events.refusals.map(({ reason }) => reason));
      let column: Column | undefined;
      const show = (rows: Rows, dropped?: Dropped): void => {
        const own = before(rows, taken);
        this.#show(place, own.length, dropped, (from, to) => {
          const some = own.subarray(from, to);
          column ??= new Column();
          compose(some, [events.document], TEXT, column);
          return [...some].map((row) => String(valueAt(column as Column, row)));
        });
      };
      try {
        let rest = leaving();
        for (const { rows, reason, metric = 'unsendable' } of events.refusals) {
          show(rows, { reason: metric, cause: reason });
          rest = without(rest, rows);
        }
        for (const step of this.#filtered.get(events) ?? []) {
          show(without(step.given, step.kept), { reason: 'filtered', cause: `by ${step.by}` });
        }
        show(rest);
      } catch {
        // The run has left no memory for it.
      }
    });
  }

  /** Items that the backend has refused for good. */
  refused(place: Place, items: Items, indexes: readonly number[], dropped: NonNullable<Dropped>): void {
    this.#shownCauses = new Set([dropped.cause]);
    this.#show(place, indexes.length, dropped, (from, to) =>
      indexes.slice(from, to).map((index) => {
        const item = items.item(index);
        return isUtf8(item) ? item.toString().trim() : undefined;
      }),
    );
  }

  /** Any drop that a lane counts. */
  counted(place: Place, dropped: NonNullable<Dropped>): void {
    if (!this.#shownCauses.has(dropped.cause)) this.#show(place, 1, dropped, () => [undefined]);
  }

  #show(
    place: Place,
    count: number,
    dropped: Dropped,
    textsOf: (from: number, to: number) => (string | undefined)[],
  ): void {
    for (const session of this.sessions) {
      if (!session.wants(place, dropped)) continue;
      let done = 0;
      try {
        while (done < count && session.hasRoom(dropped) && this.#hasTime) {
          let startedAt = performance.now();
          for (const text of textsOf(done, Math.min(done + chunk, count))) {
            if (!session.hasRoom(dropped) || this.#creditMs <= 0) break;
            session.show(place, text, dropped);
            done++;
            const now = performance.now();
            this.#creditMs -= now - startedAt;
            startedAt = now;
          }
        }
      } catch {
        // An event is too large to be copied once more.
      }
      session.skipped += count - done;
    }
  }

  get #hasTime(): boolean {
    const now = performance.now();
    this.#creditMs = Math.min(mostSavedMs, this.#creditMs + (now - this.#creditedAt) * timeShare);
    this.#creditedAt = now;
    return this.#creditMs > 0;
  }
}
