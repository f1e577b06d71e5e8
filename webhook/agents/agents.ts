import type { AgentPoll } from '../../src/cluster/agent-protocol.ts';
import { pollLimits } from '../../src/cluster/protocol.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Answer } from '../delivery/sidecars.ts';
import type { Fleet, Site } from './fleet.ts';
import type { NodeViews } from './node-views.ts';

/** An agent that polls this replica. */
export interface Agent {
  pod: { name: string; uid: string };
  site: Site;
  /** Its latest poll, which says what it has applied. */
  poll: AgentPoll;
  /** Present while that poll is open. */
  answer?: Answer;
  timer?: NodeJS.Timeout;
  isPushing?: boolean;
}

/** How long an agent still counts after its poll has ended: it is applying its work, or about to poll again. */
const lingerMs = 10_000;

/** Holds the agents' open polls, and answers each as soon as its node's work changes. */
export class Agents {
  readonly views: NodeViews;
  readonly #log: Logger;
  readonly #reported: () => void;
  readonly #byUid = new Map<string, Agent>();
  #leaving = false;

  constructor(fleet: Fleet, views: NodeViews, log: Logger, reported: () => void) {
    this.views = views;
    this.#log = log;
    this.#reported = reported;
    fleet.on('change', (site) => {
      for (const agent of this.on(site)) void this.#push(agent);
    });
  }

  get size(): number {
    return this.#byUid.size;
  }

  on({ agents }: Site): Agent[] {
    return [...agents.values()].flatMap((uid) => this.#byUid.get(uid) ?? []);
  }

  /** Calls `answer` exactly once. The function that it returns ends the poll early. */
  hold(pod: Agent['pod'], site: Site, poll: AgentPoll, answer: Answer): () => void {
    const previous = this.#byUid.get(pod.uid);
    const agent: Agent = { pod, site, poll, answer };
    if (previous) {
      this.#answer(previous, undefined);
      clearTimeout(previous.timer);
    }
    this.#byUid.set(pod.uid, agent);
    if (!previous || reportOf(previous.poll) !== reportOf(poll)) this.#reported();

    const end = (): void => this.#answer(agent, undefined);
    const waitMs = Math.min(poll.waitSeconds, pollLimits.waitSeconds) * (1000 - Math.floor(Math.random() * 200));
    void this.#push(agent).then(() => {
      if (waitMs === 0 || this.#leaving) end();
      else if (agent.answer) agent.timer = setTimeout(end, waitMs);
    });
    return end;
  }

  /** Ends every poll within `spreadMs` and holds no more, so that the agents move to other replicas. */
  release(spreadMs: number): void {
    this.#leaving = true;
    for (const agent of this.#byUid.values()) {
      if (!agent.answer) continue;
      clearTimeout(agent.timer);
      agent.timer = setTimeout(() => this.#answer(agent, undefined), Math.random() * spreadMs);
    }
  }

  async #push(agent: Agent): Promise<void> {
    if (agent.isPushing) return;
    const { pod, site, poll } = agent;
    agent.isPushing = true;
    try {
      for (let seen = -1; agent.answer && seen !== site.edits; ) {
        const { work, revision, caBundle, edits } = await this.views.of(site);
        seen = edits;
        // Its next poll is refused, with the reason.
        if (site.agents.get(pod.name) !== pod.uid || !site.node) this.#answer(agent, undefined);
        else if (revision !== poll.revision) this.#answer(agent, work.delivery(revision, caBundle));
      }
    } catch (error) {
      this.#log.error({ node: site.name, error: describeError(error) }, "cannot work out a node's work");
    }
    agent.isPushing = false;
  }

  #answer(agent: Agent, json: string | undefined): void {
    const { answer } = agent;
    if (!answer) return;
    agent.answer = undefined;
    clearTimeout(agent.timer);
    agent.timer = setTimeout(() => {
      this.#byUid.delete(agent.pod.uid);
      this.#reported();
    }, lingerMs).unref();
    answer(json);
  }
}

function reportOf({ revision, errors, troubles }: AgentPoll): string {
  return JSON.stringify([revision, errors, troubles]);
}
