// How `tailcar tap` talks to a collector: JSON lines, after a CONNECT to the metrics port on the Pod's loopback.
//
// The caller sends no credential. The collector puts a one-time code where only someone with the right can read it, and
// the caller shows that. Fields are only ever added, since sidecars outlive the command.
import * as v from 'valibot';

export const tapTarget = 'tailcar-tap:1';

export const tapLimits = {
  callers: 4,
  eventsPerSecond: 1000,
  filterLength: 1024,
  /** Of one event's text. */
  shownCharacters: 16 * 1024,
  /** To show the codes. */
  proofMs: 30_000,
  /** Rights are proved only at the start. */
  sessionMs: 3600_000,
};

/** The line in the collector's own log. */
export const tapCodeSchema = v.object({ tap: v.string(), code: v.string() });

const name = v.optional(v.pipe(v.string(), v.maxLength(1024)));

export const tapRequestSchema = v.object({
  code: v.string(),
  /** What the challenge's `file` holds. */
  fileCode: v.optional(v.string()),
  pipeline: name,
  sink: name,
  /** In an agent: only the events of this NAMESPACE/NAME. */
  pod: name,
  /** A regexp, for the event's JSON or the reason for its drop. */
  filter: v.optional(v.pipe(v.string(), v.maxLength(tapLimits.filterLength))),
  onlyDropped: v.optional(v.boolean(), false),
  eventsPerSecond: v.pipe(v.number(), v.minValue(1), v.maxValue(tapLimits.eventsPerSecond)),
});

export const tapMessageSchema = v.variant('type', [
  /** A collector that serves several namespaces also names a file in its container. */
  v.object({ type: v.literal('challenge'), id: v.string(), file: v.optional(v.string()) }),
  v.object({ type: v.literal('started'), pipelines: v.array(v.string()) }),
  v.object({
    type: v.literal('event'),
    pipeline: v.string(),
    sink: v.string(),
    /** The event's JSON, or what the sink made of it if that was refused. Absent where only `count` is known. */
    text: v.optional(v.string()),
    isCut: v.optional(v.boolean()),
    dropped: v.optional(v.object({ reason: v.string(), cause: v.string(), count: v.optional(v.number()) })),
  }),
  /** Once a second: the events that it had no time or room to look at. */
  v.object({ type: v.literal('skipped'), count: v.number() }),
  v.object({ type: v.literal('error'), message: v.string() }),
]);

export type TapRequest = v.InferOutput<typeof tapRequestSchema>;
export type TapMessage = v.InferOutput<typeof tapMessageSchema>;
export type TapEvent = Extract<TapMessage, { type: 'event' }>;
