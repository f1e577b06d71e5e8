import { hash } from 'node:crypto';
import type { PodIdentity } from '../../server/auth/token-review.ts';
import { type Delivery, type Poll, pollLimits } from '../../src/cluster/protocol.ts';
import { type AggregatorWork, aggregatorWork } from '../../src/cluster/resolve/aggregator-pipelines.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Answer } from '../delivery/sidecars.ts';

export interface AggregatorView extends AggregatorWork {
  revision: string;
  /** The `Delivery`. */
  json: string;
}

/** An aggregator's Pod that polls this replica. */
interface Follower {
  pod: PodIdentity;
  aggregator: string;
  /** Its latest poll, which says what it has applied. */
  poll: Poll;
  /** Present while that poll is open. */
  answer?: Answer;
  timer?: NodeJS.Timeout;
}

/** How long a Pod still counts after its poll has ended: it is applying its config, or about to poll again. */
const lingerMs = 10_000;

/** Holds the aggregators' open polls, and answers each as soon as its config changes. */
export class Aggregators {
  readonly #state: ClusterState;
  readonly #caBundle: () => string;
  readonly #views = new Map<string, AggregatorView>();
  readonly #byUid = new Map<string, Follower>();
  #isPushDue = false;
  #leaving = false;

  constructor(state: ClusterState, caBundle: () => string) {
    this.#state = state;
    this.#caBundle = caBundle;
    // No LogConfig concerns an aggregator, so no tenant's edit costs anything here.
    state.on('configs', (namespace) => namespace === '' && this.refresh());
  }

  followersOf(aggregator: string): Follower[] {
    return [...this.#byUid.values()].filter((follower) => follower.aggregator === aggregator);
  }

  view(aggregator: string): AggregatorView {
    const view = this.#views.get(aggregator) ?? this.#render(aggregator);
    this.#views.set(aggregator, view);
    return view;
  }

  /** Calls `answer` exactly once. The function that it returns ends the poll early. */
  hold(pod: PodIdentity, aggregator: string, poll: Poll, answer: Answer): () => void {
    const previous = this.#byUid.get(pod.uid);
    previous?.answer?.(undefined);
    if (previous) retire(previous);
    const follower: Follower = { pod, aggregator, poll, answer };
    this.#byUid.set(pod.uid, follower);
    this.#state.emit('any');

    const end = (): void => this.#answer(follower, undefined);
    const waitSeconds = this.#leaving ? 0 : Math.min(poll.waitSeconds, pollLimits.waitSeconds);
    follower.timer = setTimeout(end, waitSeconds * 1000);
    this.#push(follower);
    return end;
  }

  /** Changes that come together are sent as one. */
  refresh(): void {
    this.#views.clear();
    if (this.#isPushDue) return;
    this.#isPushDue = true;
    setImmediate(() => {
      this.#isPushDue = false;
      for (const follower of this.#byUid.values()) this.#push(follower);
    });
  }

  /** Ends every poll and holds no more, so that the aggregators move to other replicas. */
  release(): void {
    this.#leaving = true;
    for (const follower of this.#byUid.values()) this.#answer(follower, undefined);
  }

  #render(aggregator: string): AggregatorView {
    const work = aggregatorWork(aggregator, this.#state.catalog);
    const { pipelines, keep, secrets } = work;
    const content: Omit<Delivery, 'revision' | 'appEnded'> = {
      version: 1,
      pipelines,
      keep,
      secrets,
      caBundle: this.#caBundle(),
    };
    const revision = hash('sha256', JSON.stringify(content), 'base64url');
    return { ...work, revision, json: JSON.stringify({ revision, ...content }) };
  }

  #push(follower: Follower): void {
    const { revision, json } = this.view(follower.aggregator);
    if (revision !== follower.poll.revision) this.#answer(follower, json);
  }

  #answer(follower: Follower, json: string | undefined): void {
    const { answer, pod } = follower;
    if (!answer) return;
    retire(follower);
    follower.timer = setTimeout(() => this.#byUid.delete(pod.uid) && this.#state.emit('any'), lingerMs).unref();
    answer(json);
  }
}

function retire(follower: Follower): void {
  clearTimeout(follower.timer);
  follower.answer = undefined;
}
