// The long poll by which a node's agent gets its work. It goes as a sidecar's does. Fields are only ever added.
import * as v from 'valibot';
import { wirePipelineSchema } from '../language/wire-pipeline.ts';
import { aggregatorAddressesSchema, pollSchema } from './protocol.ts';

export const agentConfigPath = '/v1/agent/config';

/** One of a container's mounts. */
const mount = v.object({
  /** As the app sees it. The longest one that holds a path is the one that counts. */
  mountPath: v.string(),
  /**
   * Where the node has it, best first. Any may appear late or go early. With none, nothing under the mount is read.
   * `directory` is the node's own path, and is a file if the app mounts one. `subPath`, and all below, is the app's to
   * change, so no link there may lead out of the container's mounts.
   */
  locations: v.array(v.object({ directory: v.string(), subPath: v.string() })),
});

const input = v.variant('kind', [
  /** Globs as on the node. Only in a `node` pipeline. */
  v.object({ kind: v.literal('hostFiles'), paths: v.array(v.string()) }),
  /** The container's directory of the kubelet's logs, as on the node. `parse` unwraps the CRI or Docker format. */
  v.object({ kind: v.literal('podStdout'), directory: v.string(), parse: v.boolean() }),
  /** Globs as the app sees them, which is also how events name the files. */
  v.object({ kind: v.literal('podFiles'), paths: v.array(v.string()), mounts: v.array(mount) }),
  /** Globs on the container's own filesystem. Nothing under `hidden` is read. `containerId` changes at a restart. */
  v.object({
    kind: v.literal('podRootfs'),
    paths: v.array(v.string()),
    hidden: v.array(v.string()),
    containerId: v.string(),
  }),
]);

const source = v.object({
  /** `POD-CONTAINER-SOURCE` as in a sidecar, or a node source's own name. Only with `pod.uid` is it unique. */
  name: v.string(),
  /** Empty in a `node` pipeline. */
  container: v.string(),
  pod: v.optional(
    v.object({
      namespace: v.string(),
      name: v.string(),
      uid: v.string(),
      workload: v.optional(v.object({ kind: v.string(), name: v.string() })),
      /** No container will run again, so the agent ships what is left and lets go of the Pod's mounts. */
      ended: v.optional(v.boolean()),
    }),
  ),
  /** Empty for a source that reads no files, such as `journald`. */
  inputs: v.array(input),
  /** A Loggie source, with defaults merged in and the Pod's or the Node's metadata already in `fields`. */
  options: v.unknown(),
  /** The pipeline's sinks that the Pod's namespace may not use, by name. They get nothing of this source. */
  withoutSinks: v.optional(v.array(v.string())),
});

/**
 * One for each config, with a source for each of the node's Pods that it selects. A Pod's source is sent from the time
 * that the Pod is scheduled until it is deleted, and changes only when what it says does. A source or a pipeline that
 * is no longer sent may still have lines to ship.
 */
export const agentPipelineSchema = v.object({
  ...wirePipelineSchema.entries,
  sources: v.array(source),
  /** Only a `node` pipeline reads the node's own files, or has sources other than files. */
  scope: v.picklist(['node', 'pods']),
  /** A LogConfig's namespace. Its author is no cluster admin, and gets nothing of the agent's environment or files. */
  tenant: v.optional(v.string()),
});

export const agentDeliverySchema = v.object({
  version: v.literal(1),
  /** Changes whenever anything else here does. */
  revision: v.string(),
  pipelines: v.array(agentPipelineSchema),
  /** The uids of all the node's Pods, which tell a deleted Pod from one that is no longer selected. Not in `revision`. */
  pods: v.optional(v.array(v.string())),
  /** Pipelines whose config is broken now. The agent keeps running whatever version of them it has. */
  keep: v.optional(v.array(v.string()), []),
  /** The values of Secrets that the pipelines hold, which the agent keeps out of its log and its status. */
  secrets: v.optional(v.array(v.string())),
  /** The CA certificates to trust from now on. */
  caBundle: v.optional(v.string()),
  aggregators: v.optional(aggregatorAddressesSchema),
});

export const agentTroublesPerPoll = 100;

const trouble = v.object({
  ...pollSchema.entries.troubles.wrapped.pipe[0].item.entries,
  /** The Pod whose source it is about. Absent for a sink's trouble and for a node's source. */
  podUid: v.optional(v.string()),
});

/** The token alone says which node asks. The reply is 200 with a delivery other than `revision`, or else 204. */
export const agentPollSchema = v.object({
  ...v.pick(pollSchema, ['revision', 'errors', 'waitSeconds']).entries,
  troubles: v.optional(
    v.pipe(
      v.array(trouble),
      v.transform((all) => all.slice(0, agentTroublesPerPoll)),
    ),
    [],
  ),
});

export type AgentMount = v.InferOutput<typeof mount>;
export type AgentInput = v.InferOutput<typeof input>;
export type AgentSource = v.InferOutput<typeof source>;
export type AgentPipeline = v.InferOutput<typeof agentPipelineSchema>;
export type AgentDelivery = v.InferOutput<typeof agentDeliverySchema>;
export type AgentTrouble = v.InferOutput<typeof trouble>;
export type AgentPoll = v.InferOutput<typeof agentPollSchema>;
