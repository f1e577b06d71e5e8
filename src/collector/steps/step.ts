// A source's options and its interceptors are compiled into steps. Each runs once for a whole run of events.
import type { Failure } from '../events/columns/failures.ts';
import type { Rows } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';

/** Changes the events in `rows`, and returns the rows that go on to the next step. */
export type Step = (events: Events, rows: Rows) => Rows;

/** Changes the events in `rows`, except those that it returns as failures. What then happens is the config's choice. */
export type Action = (events: Events, rows: Rows) => readonly Failure[] | undefined;

/** For an action that cannot fail. */
export function always(action: (events: Events, rows: Rows) => undefined): Step {
  return (events, rows) => action(events, rows) ?? rows;
}

export function sequence(steps: readonly Step[]): Step {
  return (events, given) => {
    let rows = given;
    for (let index = 0; index < steps.length && rows.length > 0; index++) rows = (steps[index] as Step)(events, rows);
    return rows;
  };
}
