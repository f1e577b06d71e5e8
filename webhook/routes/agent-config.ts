import { Counter, Gauge, type Registry } from 'prom-client';
import * as v from 'valibot';
import { Allowance } from '../../server/allowance.ts';
import type { Authenticator } from '../../server/auth/authenticator.ts';
import { callerOf, requirePod } from '../../server/auth/require-pod.ts';
import { HttpError } from '../../server/http/http-error.ts';
import type { HttpsApp } from '../../server/http/https-server.ts';
import { agentConfigPath, agentPollSchema } from '../../src/cluster/agent-protocol.ts';
import type { Agents } from '../agents/agents.ts';
import type { Fleet } from '../agents/fleet.ts';

export interface AgentRouteOptions {
  fleet: Fleet;
  agents: Agents;
  authenticator: Authenticator;
  registry: Registry;
}

/** An agent polls after each change of one of its node's Pods. */
const pollsPerAgent = { burst: 500, perSecond: 20 };
/** Room for an error from each of several hundred pipelines. */
const bodyLimit = 512 * 1024;

/** The agents' long poll. The token alone says which node's work is sent: the request cannot name one. */
export function serveAgentConfig(app: HttpsApp, { fleet, agents, authenticator, registry }: AgentRouteOptions): void {
  const allowance = new Allowance(pollsPerAgent);
  const registers = [registry];
  const sent = new Counter({
    name: 'tailcar_webhook_agent_configs_sent_total',
    help: 'Configs sent to agents.',
    registers,
  });
  new Gauge({
    name: 'tailcar_webhook_agents_connected',
    help: 'Agents that poll this replica.',
    registers,
    collect() {
      this.set(agents.size);
    },
  });
  new Gauge({
    name: 'tailcar_webhook_agents_expected',
    help: "Nodes that have an agent's Pod, running or not.",
    registers,
    collect() {
      this.set([...fleet.sites.values()].filter((site) => site.agents.size > 0).length);
    },
  });
  const notAnAgent = (): HttpError => new HttpError(403, "this Pod is not known as one of the release's agents");
  const requireAgent = async (request: Parameters<typeof callerOf>[0]): Promise<void> => {
    if (!fleet.siteOfAgent(callerOf(request))) throw notAnAgent();
  };

  app.post(
    agentConfigPath,
    { onRequest: [requirePod(authenticator), requireAgent], bodyLimit },
    async (request, reply) => {
      const caller = callerOf(request);
      const site = fleet.siteOfAgent(caller);
      if (!site) throw notAnAgent();
      if (!allowance.take(caller.uid, Date.now())) {
        throw new HttpError(429, `this agent polls more than ${pollsPerAgent.perSecond} times a second`);
      }
      // Without its labels the agent would be told to stop its node's pipelines.
      if (!site.node) throw new HttpError(503, `the Node "${site.name}" is not known`);
      const poll = v.safeParse(agentPollSchema, request.body);
      if (!poll.success) throw new HttpError(400, `malformed poll at "${v.getDotPath(poll.issues[0]) ?? 'body'}"`);
      const json = await new Promise<string | undefined>((answer) => {
        const end = agents.hold(caller, site, poll.output, answer);
        if (request.socket.destroyed) end();
        else reply.raw.once('close', end);
      });
      if (json === undefined) return reply.code(204).send();
      sent.inc();
      return reply.type('application/json').send(json);
    },
  );
}
