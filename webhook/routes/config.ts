import { Counter, Gauge, type Registry } from 'prom-client';
import * as v from 'valibot';
import { Allowance } from '../../server/allowance.ts';
import type { Authenticator } from '../../server/auth/authenticator.ts';
import { callerOf, podOf, requirePod } from '../../server/auth/require-pod.ts';
import type { PodIdentity } from '../../server/auth/token-review.ts';
import { HttpError, type HttpsServer } from '../../server/http/https-server.ts';
import { keyOf } from '../../server/kube/objects.ts';
import { configPath, pollLimits, pollSchema } from '../../src/cluster/protocol.ts';
import { type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Lookups } from '../cluster/lookups.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Answer, Sidecars } from '../delivery/sidecars.ts';

export interface ConfigRouteOptions {
  state: ClusterState;
  lookups: Lookups;
  authenticator: Authenticator;
  sidecars: Sidecars;
  registry: Registry;
  log: Logger;
}

/** A token that outlives its Pod must not buy an API request with each poll. */
const lookupsPerPod = { burst: 10, perSecond: 0.2 };

/** The long poll. The token alone says whose config is sent: the request cannot name a Pod. */
export function serveConfig({ app, addShortcut }: HttpsServer, options: ConfigRouteOptions): void {
  const { state, lookups, authenticator, sidecars, registry, log } = options;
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
    if (lookupAllowance.isSpent(caller.uid, Date.now())) throw new HttpError(429, 'too many requests for this Pod');
    lookupAllowance.spend(caller.uid, Date.now());
    const found = await lookups.pod(caller).catch((error) => {
      log.warn({ pod: keyOf(caller), error: describeError(error) }, 'cannot read a Pod');
      throw new HttpError(503, 'the API server cannot tell about this Pod now');
    });
    if (found?.metadata.uid !== caller.uid) throw new HttpError(401, "the token's Pod no longer exists");
    return cached(caller) ?? found;
  }

  /** Resolves to a function that ends the poll early. */
  async function hold(caller: PodIdentity, body: unknown, answer: Answer): Promise<() => void> {
    const poll = v.safeParse(pollSchema, body);
    if (!poll.success) throw new HttpError(400, `malformed poll at "${v.getDotPath(poll.issues[0]) ?? 'body'}"`);
    const pod = cached(caller) ?? (await lookUp(caller));
    if (!sidecarOf(pod)) throw new HttpError(403, 'this Pod has no tailcar sidecar');
    return sidecars.hold(pod, poll.output, answer);
  }

  function replyWith(json: string | undefined): { status: number; json?: string } {
    if (json === undefined) return { status: 204 };
    sent.inc();
    return { status: 200, json };
  }

  const route = { onRequest: requirePod(authenticator), bodyLimit: pollLimits.bodyBytes };
  app.post(configPath, route, async (request, reply) => {
    const { status, json } = replyWith(
      await new Promise((answer, refuse) => {
        hold(callerOf(request), request.body, answer).then((end) => reply.raw.once('close', end), refuse);
      }),
    );
    return reply.code(status).type('application/json').send(json);
  });
  addShortcut(configPath, async ({ authorization, address, json }, reply) => {
    const caller = podOf(await authenticator.authenticate(authorization, address));
    return hold(caller, parseBody(json), (answer) => reply(replyWith(answer)));
  });
}

function parseBody(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new HttpError(400, 'the poll is not JSON');
  }
}
