// An alert is an event in the shape that Loggie gives its receivers and templates.
import type { InterceptorOf } from '../../language/interceptors/index.ts';
import type { Rows } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Fields } from '../events/fields.ts';

export interface Alert {
  json: string;
  /** What `groupKey` gives for it. */
  group: string;
}

/** Why a `logAlert` has picked an event. */
export interface Match {
  reason: string;
  additions: Fields;
}

/** What the `logAlert` steps tell a lane that sends alerts. */
export interface AlertWatcher {
  /** Events have come as far as this interceptor. */
  saw(interceptor: InterceptorOf<'logAlert'>): void;
  matched(events: Events, rows: Rows, matchOf: (row: number) => Match): void;
}

export const noDataReason = 'NoDataAlert';
