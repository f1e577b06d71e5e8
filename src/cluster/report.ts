// What a sidecar says about itself. It holds no config values and no log text. Fields are only ever added.
import * as v from 'valibot';

const source = v.object({
  name: v.string(),
  container: v.string(),
  /** In a node's agent: the uid of the container's Pod. */
  pod: v.optional(v.string()),
  /** Globs, or `stdout`. */
  paths: v.array(v.string()),
  filesMatched: v.number(),
  /** Those of `paths` that match no file now. */
  unmatched: v.optional(v.array(v.string())),
  /** Bytes on disk that the sink has not acknowledged. */
  lagBytes: v.number(),
  /** Why files or stdout cannot be read now, each with what to change. At most ten. */
  problems: v.array(v.string()),
  /** What is amiss but keeps no line from being read, such as offsets that cannot be kept. */
  warnings: v.optional(v.array(v.string())),
});

const sink = v.object({
  name: v.string(),
  type: v.string(),
  sources: v.array(source),
  linesRead: v.number(),
  eventsSent: v.number(),
  eventsRetried: v.number(),
  /** Events by the reason they were dropped. */
  eventsDropped: v.record(v.string(), v.number()),
  /** Times that text was lost unread, by reason. */
  gaps: v.optional(v.record(v.string(), v.number())),
  lastSentAt: v.optional(v.string()),
  /** Whether the latest request failed. */
  failing: v.boolean(),
  lastError: v.optional(v.object({ at: v.string(), message: v.string() })),
});

const pipeline = v.object({
  id: v.string(),
  name: v.string(),
  /** Why the latest config could not be applied. The one before it keeps running. */
  error: v.optional(v.string()),
  sinks: v.array(sink),
});

export const collectorReportSchema = v.object({ pipelines: v.array(pipeline) });

export type SourceReport = v.InferOutput<typeof source>;
export type SinkReport = v.InferOutput<typeof sink>;
export type CollectorReport = v.InferOutput<typeof collectorReportSchema>;
