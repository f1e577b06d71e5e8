// The long poll by which a sidecar gets its config. Fields are only ever added, since sidecars outlive webhooks.
import * as v from 'valibot';
import { podConfigSchema } from './pod-config.ts';

export const configPath = '/v1/config';

export const pollLimits = {
  /** Shorter than the idle timeout of common proxies, which is a minute. */
  waitSeconds: 50,
  bodyBytes: 64 * 1024,
  errorLength: 500,
};

const address = v.optional(v.pipe(v.string(), v.maxLength(45)));

/** The reply is 200 as soon as there is a config other than `revision`, or else 204 after `waitSeconds`. */
export const pollSchema = v.object({
  /** The revision that the sidecar has applied, if it has one. */
  revision: v.optional(v.pipe(v.string(), v.maxLength(64))),
  /** The pipelines of that revision that it could not apply. */
  errors: v.optional(v.array(v.object({ id: v.string(), message: v.string() })), []),
  waitSeconds: v.optional(v.pipe(v.number(), v.minValue(0)), 0),
  /** The API server learns these only seconds after the sidecar has started. */
  podIp: address,
  hostIp: address,
});

export const deliverySchema = v.object({
  ...podConfigSchema.entries,
  /** Pipelines whose config is broken now. The sidecar keeps running whatever version of them it has. */
  keep: v.optional(v.array(v.string()), []),
  /** The CA certificates to trust from now on. */
  caBundle: v.optional(v.string()),
  /** For a plain sidecar, which the kubelet does not stop after the app: no app container will run again. */
  appEnded: v.optional(v.boolean(), false),
  /** Present once the Pod is being deleted. A native sidecar's SIGTERM may come when little of this is left. */
  deletionGraceSeconds: v.optional(v.number()),
});

export type Poll = v.InferOutput<typeof pollSchema>;
export type Delivery = v.InferOutput<typeof deliverySchema>;
