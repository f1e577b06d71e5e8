import type { FastifyRequest } from 'fastify';
import { Gauge, type Registry } from 'prom-client';
import { Allowance } from '../../server/allowance.ts';
import type { Authenticator } from '../../server/auth/authenticator.ts';
import { callerOf, requirePod } from '../../server/auth/require-pod.ts';
import { HttpError } from '../../server/http/http-error.ts';
import type { HttpsApp } from '../../server/http/https-server.ts';
import { aggregatorConfigPath } from '../../src/cluster/protocol.ts';
import type { Aggregators } from '../aggregators/aggregators.ts';
import type { ClusterState } from '../cluster/state.ts';
import { parsePoll, pollsPerPod } from './config.ts';

export interface AggregatorRouteOptions {
  state: ClusterState;
  aggregators: Aggregators;
  authenticator: Authenticator;
  registry: Registry;
}

/** Room for an error from each of several hundred pipelines. */
const bodyLimit = 512 * 1024;

/** The aggregators' long poll. The token alone says whose config is sent: the request cannot name an aggregator. */
export function serveAggregatorConfig(app: HttpsApp, options: AggregatorRouteOptions): void {
  const { state, aggregators, authenticator, registry } = options;
  const allowance = new Allowance(pollsPerPod);
  const gauge = (name: string, help: string, count: (aggregator: string) => number): Gauge =>
    new Gauge({
      name,
      help,
      labelNames: ['aggregator'],
      registers: [registry],
      collect() {
        for (const aggregator of Object.keys(state.catalog.settings.aggregators))
          this.set({ aggregator }, count(aggregator));
      },
    });
  gauge(
    'tailcar_webhook_aggregators_connected',
    "An aggregator's Pods that poll this replica.",
    (name) => aggregators.followersOf(name).length,
  );
  gauge(
    'tailcar_webhook_aggregators_expected',
    "An aggregator's Pods, running or not.",
    (name) => state.aggregatorPods.of(name).length,
  );

  function aggregatorOf(request: FastifyRequest): string {
    const name = state.aggregatorPods.aggregatorOf(callerOf(request));
    if (name === undefined) throw new HttpError(403, "this Pod is not known as one of the release's aggregators");
    return name;
  }

  const onRequest = [requirePod(authenticator), async (request: FastifyRequest) => void aggregatorOf(request)];
  app.post(aggregatorConfigPath, { onRequest, bodyLimit }, async (request, reply) => {
    const [caller, name] = [callerOf(request), aggregatorOf(request)];
    if (!allowance.take(caller.uid, Date.now())) {
      throw new HttpError(429, `this Pod polls more than ${pollsPerPod.perSecond} times a second`);
    }
    const poll = parsePoll(request.body);
    const json = await new Promise<string | undefined>((answer) => {
      const end = aggregators.hold(caller, name, poll, answer);
      if (request.socket.destroyed) end();
      else reply.raw.once('close', end);
    });
    return json === undefined ? reply.code(204).send() : reply.type('application/json').send(json);
  });
}
