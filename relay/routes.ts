import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyReply } from 'fastify';
import { Counter, Gauge, type Registry } from 'prom-client';
import * as v from 'valibot';
import type { Authenticator } from '../server/auth/authenticator.ts';
import { callerOf, requirePod } from '../server/auth/require-pod.ts';
import type { HttpsApp } from '../server/http/https-server.ts';
import type { KubeApi } from '../server/kube/api.ts';
import {
  logPath,
  logQuerySchema,
  maxWaitSeconds,
  stateKey,
  statePath,
  stateQuerySchema,
} from '../src/cluster/relay-protocol.ts';
import { describeError } from '../src/errors.ts';
import type { Logger } from '../src/log.ts';
import { type Call, openLog, readState, stateChange } from './pod-logs.ts';
import { Refusal } from './refusal.ts';
import { type RelayLimits, Slots } from './slots.ts';

export interface RelayOptions {
  api: KubeApi;
  authenticator: Authenticator;
  limits: RelayLimits;
  registry: Registry;
  log: Logger;
}

/** The kubelet flushes every line. Pausing after a small write gathers them, which saves CPU here and in the Pod. */
const gather = { belowBytes: 32 * 1024, forMs: 10 };

export function addRelayRoutes(app: HttpsApp, { api, authenticator, limits, registry, log }: RelayOptions): void {
  const slots = new Slots(limits);
  const { requests, bytes } = relayMetrics(registry, slots);

  function route<Query extends { container: string }>(
    path: string,
    schema: v.GenericSchema<unknown, Query>,
    serve: (call: Call, query: Query, reply: FastifyReply) => Promise<void>,
  ): void {
    app.get(path, { onRequest: requirePod(authenticator), exposeHeadRoute: false }, async (request, reply) => {
      const pod = callerOf(request);
      const hangUp = new AbortController();
      if (request.socket.destroyed) hangUp.abort();
      reply.raw.once('close', () => hangUp.abort());
      let release = (): void => {};
      let result = 'ok';
      try {
        const query = parseQuery(schema, request.query);
        release = slots.take(pod, () => {
          result = 'limited';
          request.socket.destroy();
        });
        await serve({ api, pod, container: query.container, signal: hangUp.signal }, query, reply);
      } catch (error) {
        if (hangUp.signal.aborted) return reply.hijack();
        const refusal = error instanceof Refusal ? error : new Refusal(502, 'api_error', describeError(error));
        result = refusal.reason;
        if (result === 'pod_gone') slots.noteGone(pod);
        log[refusal.status >= 429 ? 'warn' : 'debug']({ pod: `${pod.namespace}/${pod.name}` }, refusal.message);
        // A clean end would tell the sidecar that the container has exited.
        if (reply.sent) reply.raw.destroy();
        else reply.code(refusal.status).send({ message: refusal.message });
      } finally {
        release();
        requests.inc({ route: path, result });
      }
      return reply;
    });
  }

  route(statePath, stateQuerySchema, async (call, { unless, waitSeconds }, reply) => {
    let state = await readState(call);
    if (stateKey(state) === unless) {
      await stateChange(call, unless, Math.min(waitSeconds, maxWaitSeconds) * 1000, log);
      state = await readState(call);
    }
    reply.send(state);
  });

  route(logPath, logQuerySchema, async (call, query, reply) => {
    const stream = await openLog(call, query);
    reply.hijack();
    await forward(stream, reply.raw, call.signal, bytes);
  });
}

function parseQuery<Query>(schema: v.GenericSchema<unknown, Query>, query: unknown): Query {
  const parsed = v.safeParse(schema, query);
  if (parsed.success) return parsed.output;
  throw new Refusal(400, 'bad_request', `the parameter ${v.getDotPath(parsed.issues[0])} is missing or invalid`);
}

async function forward(from: Readable, to: ServerResponse, signal: AbortSignal, bytes: Counter): Promise<void> {
  // Finds a caller whose node has vanished, which would otherwise hold its slot.
  to.socket?.setKeepAlive(true, 60_000);
  to.writeHead(200, { 'content-type': 'application/octet-stream' }).flushHeaders();
  for await (const chunk of from as AsyncIterable<Buffer>) {
    bytes.inc(chunk.length);
    if (!to.write(chunk)) await once(to, 'drain', { signal });
    if (chunk.length < gather.belowBytes) await sleep(gather.forMs);
  }
  to.end();
}

function relayMetrics(registry: Registry, slots: Slots): { requests: Counter<'route' | 'result'>; bytes: Counter } {
  const registers = [registry];
  new Gauge({
    name: 'tailcar_relay_streams',
    help: 'Open requests from sidecars: log streams, and waits for a container to start.',
    registers,
    collect() {
      this.set(slots.taken);
    },
  });
  return {
    requests: new Counter({
      name: 'tailcar_relay_requests_total',
      help: 'Finished requests from authenticated sidecars, by route and result.',
      labelNames: ['route', 'result'],
      registers,
    }),
    bytes: new Counter({ name: 'tailcar_relay_bytes_total', help: 'Log bytes passed on to sidecars.', registers }),
  };
}
