// How a sidecar reads its own Pod's stdout through the relay. The relay keeps nothing: the sidecar knows where it is.
// Fields are only ever added, since sidecars outlive relays.
import * as v from 'valibot';

/** Answers with a ContainerState: at once, or if it equals `unless`, when it changes or `waitSeconds` have passed. */
export const statePath = '/v1/stdout/state';
/** Streams pods/log with timestamps. The body ends cleanly only if the API server's did. */
export const logPath = '/v1/stdout/log';

export const relayStatus = {
  /** The container has not started, or has no previous instance. */
  noLog: 409,
  /** The caller's Pod is deleted, even if another has its name now. */
  podGone: 410,
} as const;

/** Shorter than the idle timeout of common proxies, which is a minute. */
export const maxWaitSeconds = 50;

const container = v.pipe(v.string(), v.regex(/^[a-z0-9-]{1,63}$/));
const whole = v.pipe(v.string(), v.regex(/^\d{1,11}$/), v.transform(Number));

export const stateQuerySchema = v.object({
  container,
  unless: v.optional(v.string()),
  waitSeconds: v.optional(whole, '0'),
});

export const logQuerySchema = v.object({
  container,
  /** `follow` and `current` read the latest instance, with and without waiting for more. `head` is its first bytes. */
  read: v.picklist(['follow', 'current', 'previous', 'head']),
  /** Seconds since the epoch. */
  since: v.optional(whole),
});

/** As the API server has it, which is never ahead of the kubelet and stands still while the Pod is being deleted. */
export const containerStateSchema = v.object({
  restarts: v.number(),
  phase: v.picklist(['waiting', 'running', 'terminated']),
  /** It has ended and will not run again. */
  final: v.boolean(),
  /** Another native sidecar, which the kubelet stops only after ours has exited. */
  outlivesSidecar: v.boolean(),
});

export type ContainerState = v.InferOutput<typeof containerStateSchema>;
export type LogQuery = v.InferOutput<typeof logQuerySchema>;

export function stateKey({ restarts, phase }: ContainerState): string {
  return `${phase}-${restarts}`;
}
