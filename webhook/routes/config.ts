import { Counter, Gauge, type Registry } from 'prom-client';
import * as v from 'valibot';
import { Allowance } from '../../server/allowance.ts';
import type { Authenticator } from '../../server/auth/authenticator.ts';
import { callerOf, requirePod } from '../../server/auth/require-pod.ts';
import type { PodIdentity } from '../../server/auth/token-review.ts';
import { HttpError } from '../../server/http/http-error.ts';
import type { HttpsApp } from '../../server/http/https-server.ts';
import { keyOf } from '../../server/kube/objects.ts';
import { injectionLabel } from '../../src/cluster/annotations.ts';
import { configPath, type Poll, pollLimits, pollSchema } from '../../src/cluster/protocol.ts';
import { type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Lookups } from '../cluster/lookups.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Answer, Sidecars } from '../delivery/sidecars.ts';
import type { Turns } from '../turns.ts';

export interface ConfigRouteOptions {
  state: ClusterState;
  lookups: Lookups;
  authenticator: Authenticator;
  sidecars: Sidecars;
  turns: Turns;
  registry: Registry;
  log: Logger;
}

/** A token that outlives its Pod must not buy an API request with each poll. */
const lookupsPerPod = { burst: 10, perSecond: 0.2 };
/** A sidecar polls once a minute, and after each change. */
export const pollsPerPod = { burst: 100, perSecond: 5 };

export function parsePoll(body: unknown): Poll {
  const poll = v.safeParse(pollSchema, body);
  if (!poll.success) throw new HttpError(400, `malformed poll at "${v.getDotPath(poll.issues[0]) ?? 'body'}"`);
  return poll.output;
}

/** The long poll. The token alone says whose config is sent: the request cannot name a Pod. */
export function serveConfig(app: HttpsApp, options: ConfigRouteOptions): void {
  const { state, lookups, authenticator, sidecars, turns, registry, log } = options;
  const pollAllowance = new Allowance(pollsPerPod);
  const lookupAllowance = new Allowance(lookupsPerPod);
  const sent = new Counter({
    name: 'tailcar_webhook_configs_sent_total',
    help: 'Configs sent to sidecars.',
    registers: [registry],
  });
  new Gauge({
    name: 'tailcar_webhook_sidecars_connected',
    help: 'Sidecars that poll this replica.',
    registers: [registry],
    collect() {
      this.set(sidecars.size);
    },
  });

  /** A cached Pod with no node is out of date, since its sidecar is running. */
  function cached(caller: PodIdentity): Pod | undefined {
    const pod = state.pods.get(keyOf(caller));
    return pod?.metadata.uid === caller.uid && pod.spec.nodeName ? pod : undefined;
  }

  async function lookUp(caller: PodIdentity): Promise<Pod> {
    if (!lookupAllowance.take(caller.uid, Date.now())) throw new HttpError(429, 'too many requests for this Pod');
    const found = await lookups.pod(caller).catch((error) => {
      log.warn({ pod: keyOf(caller), error: describeError(error) }, 'cannot read a Pod');
      throw new HttpError(503, 'the API server cannot tell about this Pod now');
    });
    if (found?.metadata.uid !== caller.uid) throw new HttpError(401, "the token's Pod no longer exists");
    return cached(caller) ?? found;
  }

  /** Any Pod can give itself a token and a container that looks injected, so the namespace decides. */
  function checkNamespace(name: string): void {
    if (state.excludes(name))
      throw new HttpError(403, `namespace "${name}" is in the chart's webhook.excludeNamespaces`);
    if (!state.serves(name)) throw new HttpError(403, `namespace "${name}" lacks the label ${injectionLabel}=enabled`);
    if (state.unloaded.has(name)) throw new HttpError(503, `the LogConfigs of namespace "${name}" are being loaded`);
  }

  /** Resolves to a function that ends the poll early. */
  async function hold(caller: PodIdentity, body: unknown, answer: Answer): Promise<() => void> {
    if (!pollAllowance.take(caller.uid, Date.now())) {
      throw new HttpError(429, `this Pod polls more than ${pollsPerPod.perSecond} times a second`);
    }
    checkNamespace(caller.namespace);
    const poll = parsePoll(body);
    const pod = cached(caller) ?? (await lookUp(caller));
    if (!sidecarOf(pod)) throw new HttpError(403, 'this Pod has no tailcar sidecar');
    return turns.run(caller.namespace, 'running Pods', () => {
      checkNamespace(caller.namespace);
      return sidecars.hold(cached(caller) ?? pod, poll, answer);
    });
  }

  const route = { onRequest: requirePod(authenticator), bodyLimit: pollLimits.bodyBytes };
  app.post(configPath, route, async (request, reply) => {
    const json = await new Promise<string | undefined>((answer, refuse) => {
      const endOnHangUp = (end: () => void): unknown =>
        request.socket.destroyed ? end() : reply.raw.once('close', end);
      hold(callerOf(request), request.body, answer).then(endOnHangUp, refuse);
    });
    if (json === undefined) return reply.code(204).send();
    sent.inc();
    return reply.type('application/json').send(json);
  });
}
