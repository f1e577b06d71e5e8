// The long poll by which a sidecar gets its config. Fields are only ever added, since sidecars outlive webhooks.
import * as v from 'valibot';
import { podConfigSchema } from './pod-config.ts';

export const configPath = '/v1/config';
/** An aggregator polls here, with the same messages. */
export const aggregatorConfigPath = '/v1/aggregator/config';

export const pollLimits = {
  /** Shorter than the idle timeout of common proxies, which is a minute. */
  waitSeconds: 50,
  bodyBytes: 64 * 1024,
  errorLength: 500,
  troubles: 20,
};

const address = v.optional(v.pipe(v.string(), v.maxLength(45)));

/**
 * Why a pipeline that runs delivers nothing. These are only names, which the webhook looks up and puts into words: what
 * a backend answers can quote a Secret or a log line, and an Event is read by others.
 */
const troubleSchema = v.object({
  /** The pipeline. */
  id: v.string(),
  /** A `SinkCause` or a `SourceCause`. A newer sidecar may know more. */
  cause: v.string(),
  /** The sink's name, or the source's as its config has it. */
  name: v.string(),
  container: v.optional(v.string()),
  /** The path that matches nothing, with its variables filled in. */
  path: v.optional(v.string()),
});

export type SinkCause = 'dns' | 'refused' | 'tls' | 'timeout' | 'denied' | 'overloaded' | 'failing' | 'rejecting';
/** `no-files`: the pipeline has nothing at all to read. `unmatched`: it reads by other paths. */
export type SourceCause = 'no-files' | 'unmatched' | 'unreadable';
export type Trouble = v.InferOutput<typeof troubleSchema>;

/** The reply is 200 as soon as there is a config other than `revision`, or else 204 after `waitSeconds`. */
export const pollSchema = v.object({
  /** The revision that the sidecar has applied, if it has one. */
  revision: v.optional(v.pipe(v.string(), v.maxLength(64))),
  /** The pipelines of that revision that it could not apply. */
  errors: v.optional(v.array(v.object({ id: v.string(), message: v.string() })), []),
  /** Absent from an older sidecar, which does not look for them. */
  troubles: v.optional(
    v.pipe(
      v.array(troubleSchema),
      v.transform((all) => all.slice(0, pollLimits.troubles)),
    ),
  ),
  waitSeconds: v.optional(v.pipe(v.number(), v.minValue(0)), 0),
  /** The API server learns these only seconds after the sidecar has started. */
  podIp: address,
  hostIp: address,
});

/** By name. A collector shows its Pod's token to these hosts, and to none that a config names. */
export const aggregatorAddressesSchema = v.record(v.string(), v.object({ host: v.string(), port: v.number() }));

export const deliverySchema = v.object({
  ...podConfigSchema.entries,
  /** Pipelines whose config is broken now. The sidecar keeps running whatever version of them it has. */
  keep: v.optional(v.array(v.string()), []),
  /** The values of Secrets that the pipelines hold, which the sidecar keeps out of its log and its status. */
  secrets: v.optional(v.array(v.string())),
  /** The CA certificates to trust from now on. */
  caBundle: v.optional(v.string()),
  aggregators: v.optional(aggregatorAddressesSchema),
  /** For a plain sidecar, which the kubelet does not stop after the app: no app container will run again. */
  appEnded: v.optional(v.boolean(), false),
  /** Present once the Pod is being deleted. A native sidecar's SIGTERM may come when little of this is left. */
  deletionGraceSeconds: v.optional(v.number()),
});

export type AggregatorAddresses = v.InferOutput<typeof aggregatorAddressesSchema>;
export type Poll = v.InferOutput<typeof pollSchema>;
export type Delivery = v.InferOutput<typeof deliverySchema>;
