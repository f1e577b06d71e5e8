import type { PatternPart } from '../../language/schema/pattern.ts';
import type { AlertWebhookOptions } from '../../language/sinks/alert-webhook.ts';
import { compileClock } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import { asJson } from '../events/columns/parts.ts';
import { detached, valuesByRow } from '../events/columns/read-values.ts';
import { type Rows, without } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Fields } from '../events/fields.ts';
import { getKey } from '../events/fields.ts';
import { isFields, parseJsonObject, stringifyJson } from '../events/json.ts';
import { type Alert, type Match, noDataReason } from './alert.ts';

/** In characters. An alert is for people to read, and is held in memory as objects. */
const longest = { body: 32 * 1024, fields: 128 * 1024, group: 512 };
const largestBurst = 1000;

/** Makes one receiver's alerts, as many as its rate allows. */
export class AlertMaker {
  readonly #options: AlertWebhookOptions;
  readonly #groupParts: ((item: Fields) => string)[];
  #tokens = Number.POSITIVE_INFINITY;
  #filledAt = performance.now();
  /** Dropped since the latest alert. The next one says so. */
  #suppressed = 0;
  /** A run may be thrown away, so its alerts are paid for only when it is taken. */
  readonly #owing = new WeakMap<Events, number>();

  constructor(options: AlertWebhookOptions) {
    this.#options = options;
    this.#groupParts = options.groupKey.parts.map(compileGroupPart);
  }

  /** Each of the rows that the rate allows has its alert at its number. The others are refused. */
  ofEvents(events: Events, given: Rows, matchOf: (row: number) => Match | undefined): { rows: Rows; alerts: Alert[] } {
    const rows = given.subarray(0, Math.max(0, this.#available() - this.#owed(events)));
    const excess = without(given, rows);
    const { pipeline, source, filename } = events.origin;
    const fields = events.texts(rows, [asJson(events.maps)]);
    const bodies = valuesByRow(rows, events.bodies, (body) => (typeof body === 'string' ? body : ''));
    const alerts: Alert[] = [];
    for (const row of rows) {
      const suppressed = row === rows[0] && this.#owed(events) === 0 ? this.#suppressed : 0;
      const systemState = { filename, offset: events.position(row), lineNumber: events.slice.line(events.first + row) };
      const meta = { ...metaOf(pipeline, source, events.time), systemState, ...withoutEmpty(matchOf(row)) };
      const event = this.#shortened(fields[row] as string, bodies[row] as string);
      alerts[row] = this.#alertOf({ ...event, _meta: { ...meta, suppressed: suppressed || undefined } });
    }
    this.#owing.set(events, this.#owed(events) + rows.length);
    events.later(rows, ({ length }) => {
      this.#tokens -= length;
      this.#suppressed = 0;
    });
    events.later(excess, ({ length }) => {
      this.#suppressed += length;
    });
    events.refuse(excess, this.rateReason, false, 'rate_limited');
    return { rows, alerts };
  }

  /** Nothing if the rate does not allow it. */
  ofSilence(pipeline: string, fields: Fields, additions: Fields, silenceMs: number): Alert | undefined {
    if (this.#available() === 0) return undefined;
    this.#tokens--;
    return this.#alertOf({
      ...fields,
      body: ['long time no message!'],
      ...withoutEmpty({ reason: noDataReason, additions }),
      _meta: { ...metaOf(pipeline, undefined, Date.now()), silentSeconds: silenceMs / 1000 },
    });
  }

  get rateReason(): string {
    return `there are more alerts than maxAlertsPerMinute (${this.#options.maxAlertsPerMinute}) allows`;
  }

  #owed(events: Events): number {
    return this.#owing.get(events) ?? 0;
  }

  #available(): number {
    const { maxAlertsPerMinute: rate } = this.#options;
    const now = performance.now();
    this.#tokens = Math.min(rate, largestBurst, this.#tokens + ((now - this.#filledAt) * rate) / 60_000);
    this.#filledAt = now;
    return Math.floor(this.#tokens);
  }

  #shortened(fieldsJson: string, body: string): Fields {
    const fields = fieldsJson.length <= longest.fields ? parseJsonObject(fieldsJson) : undefined;
    const lines = body.slice(0, longest.body).split('\n', this.#options.lineLimit + 1);
    const isCut = !fields || (body.length > longest.body && lines.join('\n').length === longest.body);
    return { ...(body && { body: lines.map((line) => line.trim()) }), ...fields, ...(isCut && { truncated: true }) };
  }

  #alertOf(item: Fields): Alert {
    const group = this.#groupParts.reduce((text, part) => (text + part(item)).slice(0, longest.group), '');
    return { json: stringifyJson(item), group: detached(group) };
  }
}

function metaOf(pipelineName: string, sourceName: string | undefined, time: number): Fields {
  const timestamp = new Date(time).toISOString();
  const system = { systemPipelineName: pipelineName, systemSourceName: sourceName, systemProductTime: timestamp };
  return { pipelineName, sourceName, timestamp, ...system };
}

function withoutEmpty(match: Match | undefined): Partial<Match> | undefined {
  return match && Object.keys(match.additions).length === 0 ? { reason: match.reason } : match;
}

function compileGroupPart(part: PatternPart): (item: Fields) => string {
  if (part.kind === 'field') {
    return (item) => {
      const value = part.path.reduce<unknown>((map, key) => (isFields(map) ? getKey(map, key) : undefined), item);
      return value === undefined ? '' : stringifyJson(value);
    };
  }
  if (part.kind === 'time') {
    const clock = compileClock(part.layout, localZone);
    return () => clock(Date.now());
  }
  // What is the same for every alert separates no groups, but it keeps the other parts apart.
  return () => ' ';
}
