// The second sink, which gets the events that the first refuses for good.
import type { FieldPath } from '../../language/field-path.ts';
import type { Pattern } from '../../language/schema/pattern.ts';
import type { SinkOptions } from '../../language/sinks/index.ts';
import { isRecord } from '../../objects.ts';
import type { Fields } from '../events/fields.ts';
import { ItemBuffer } from '../events/items.ts';
import { isFields, parseJson } from '../events/json.ts';
import { type MadeEvent, sliceOf } from '../events/slice-of.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Cause } from '../sinks/outcome.ts';
import type { Sink } from '../sinks/sink.ts';
import { recordFieldsStep } from '../steps/record-fields.ts';
import { Encoder } from './encoder.ts';
import { Sender } from './sender.ts';

export interface RefusedEvent extends Cause {
  json: string;
  /** The backend refused some events of a request, and did not say which. */
  isUncertain?: boolean;
}

export interface DeadLetterSetup {
  sink: Sink;
  options: SinkOptions;
  metrics: LaneMetrics;
  /** Where the events were to go. They may be renamed while it runs. */
  names(): { pipeline: string; sink: string };
}

/** They are encoded only as they are sent, so that a refused batch is not held in memory once more. */
const perRequest = { events: 512, characters: 256 * 1024 };

export class DeadLetter {
  readonly sender: Sender;
  readonly #setup: DeadLetterSetup;
  readonly #encoder: Encoder;
  readonly #paths: FieldPath[];
  #latest: Cause = { reason: '' };

  constructor(setup: DeadLetterSetup) {
    const { sink, options, metrics } = setup;
    const own = (reason: string): string => `deadLetter: ${reason}`;
    const refused: LaneMetrics['refused'] = (metric, events, reason, detail) =>
      metrics.refused(metric, events, own(reason), detail);
    this.#setup = setup;
    this.#paths = pathsIn(options).filter(([key]) => key !== 'body');
    this.#encoder = new Encoder({
      steps: recordFieldsStep,
      sink,
      metrics: { refused, discarded: (reason, events) => metrics.discarded(reason, events), truncated() {} },
    });
    this.sender = new Sender(
      sink,
      {
        refused,
        failed: (events, reason, detail) => metrics.failed(events, own(reason), detail),
        sent: (events) => metrics.diverted(events, this.#latest.reason, this.#latest.detail),
      },
      'second',
    );
  }

  /** Resolves to true once the second sink has settled them all, or to false if it was stopped first. */
  async deliver(events: Iterable<RefusedEvent>): Promise<boolean> {
    for (const some of requestsOf(events)) {
      this.#latest = { reason: some[0].reason, detail: some[0].detail };
      if (!(await this.sender.deliver(this.#encode(some)))) return false;
    }
    return true;
  }

  #encode(events: readonly RefusedEvent[]): ItemBuffer {
    const names = this.#setup.names();
    const now = Date.now();
    const time = new Date(now).toISOString();
    // As text in the body, the event cannot break the second sink in the way that it broke the first.
    const made = events.map(({ json, reason, detail, isUncertain: uncertain }): MadeEvent => {
      const refused = { reason, ...(detail && { detail }), ...(uncertain && { uncertain }), ...names, time };
      return { body: json, fields: { ...this.#namedFields(json), refused } };
    });
    // Positions start again in each slice, so ids that derive from them need a stream of their own.
    const streamId = process.getBuiltinModule('node:crypto').randomUUID();
    const slice = sliceOf(made, { pipeline: names.pipeline, source: '', filename: 'a refused event', streamId }, now);
    const items = new ItemBuffer();
    this.#encoder.encode(slice, { events: made.length, bytes: Number.POSITIVE_INFINITY }, { items });
    return items;
  }

  /** The event's fields that the second sink's patterns read, such as the namespace for an index. */
  #namedFields(json: string): Fields {
    return this.#paths.length === 0 ? {} : pick(parseJson(json, Number.POSITIVE_INFINITY), this.#paths);
  }
}

function* requestsOf(events: Iterable<RefusedEvent>): Generator<[RefusedEvent, ...RefusedEvent[]]> {
  let some: [RefusedEvent, ...RefusedEvent[]] | undefined;
  let characters = 0;
  for (const event of events) {
    if (some && (some.length === perRequest.events || characters + event.json.length > perRequest.characters)) {
      yield some;
      some = undefined;
      characters = 0;
    }
    if (some) some.push(event);
    else some = [event];
    characters += event.json.length;
  }
  if (some) yield some;
}

function pathsIn(options: unknown): FieldPath[] {
  if (!isRecord(options)) return [];
  if (!Array.isArray(options.parts)) return Object.values(options).flatMap(pathsIn);
  return (options.parts as Pattern['parts']).flatMap((part) => (part.kind === 'field' ? [part.path] : []));
}

function pick(value: unknown, paths: readonly FieldPath[]): Fields {
  const entries = Object.entries(isFields(value) ? value : {}).flatMap(([key, child]) => {
    const below = paths.filter(([first]) => first === key).map((path) => path.slice(1));
    if (below.length === 0) return [];
    return [[key, below.some(({ length }) => length === 0) ? child : pick(child, below)]];
  });
  return Object.fromEntries(entries);
}
