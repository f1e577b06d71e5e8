// A pipeline as a collector is given it. Older sidecars keep running against newer webhooks, so fields are only added.
import * as v from 'valibot';

/** Where a source's lines come from. Paths are as the app sees them. */
const input = v.variant('kind', [
  v.object({
    kind: v.literal('files'),
    paths: v.array(v.string()),
    /** The directory that stands for the app's `/`, holding its log mounts. Nothing outside it is read. */
    root: v.string(),
    /** Mount points whose volume outlives the Pod. Offsets are kept there too. */
    durable: v.array(v.string()),
  }),
  v.object({
    kind: v.literal('rootfs'),
    paths: v.array(v.string()),
    /** Paths that are never read, such as the container's Secret mounts. */
    hidden: v.array(v.string()),
  }),
  v.object({ kind: v.literal('relay') }),
  v.object({
    kind: v.literal('nodeLog'),
    /** The container's directory under the node's /var/log/pods, where the sidecar has it mounted. */
    directory: v.string(),
    /** Unwrap the CRI or Docker format. */
    parse: v.boolean(),
  }),
]);

const source = v.object({
  /** The name that events and metrics carry. `options.name` is the one that `belongTo` refers to. */
  name: v.string(),
  container: v.string(),
  /** In a node's agent: which Pod the container is of. Offsets never pass from one owner's source to another's. */
  owner: v.optional(v.string()),
  /** The pipeline's sinks that get nothing of this source, by name. */
  withoutSinks: v.optional(v.array(v.string())),
  inputs: v.array(input),
  /** A Loggie source, with defaults merged in and the Pod's metadata already in `fields`. */
  options: v.unknown(),
});

export const wirePipelineSchema = v.object({
  name: v.string(),
  /** Names the pipeline's stored offsets. Unique in the Pod, which `name` need not be. */
  id: v.string(),
  sources: v.array(source),
  /** Loggie interceptors: the whole chain, built-in ones included. */
  interceptors: v.array(v.unknown()),
  queue: v.optional(v.unknown()),
  /** Loggie's logAlert listener. Only a pipeline with that interceptor has it. */
  alertListener: v.optional(v.unknown()),
  /** Loggie sinks. `name` is that of the Sink object, or the type of an inline one. */
  sinks: v.array(v.object({ name: v.string(), options: v.unknown() })),
});

export type Input = v.InferOutput<typeof input>;
export type WireSource = v.InferOutput<typeof source>;
export type WirePipeline = v.InferOutput<typeof wirePipelineSchema>;
