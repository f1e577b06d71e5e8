import { keyOf } from '../../server/kube/objects.ts';
import { type Poll, pollLimits } from '../../src/cluster/protocol.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Turns } from '../turns.ts';
import type { PodViews } from './pod-views.ts';

/** Ends a poll, with a delivery's JSON or with nothing new. */
export type Answer = (json: string | undefined) => void;

/** A sidecar that polls this replica. */
export interface Sidecar {
  pod: Pod;
  /** Its latest poll, which says what it has applied. */
  poll: Poll;
  /** Present while that poll is open. */
  answer?: Answer;
  timer?: NodeJS.Timeout;
}

/** How long a sidecar still counts after its poll has ended: it is applying a config, or about to poll again. */
const lingerMs = 5000;

/** Holds the open polls, and answers each as soon as its Pod's config changes. */
export class Sidecars {
  readonly #state: ClusterState;
  readonly #views: PodViews;
  readonly #turns: Turns;
  readonly #log: Logger;
  readonly #byUid = new Map<string, Sidecar>();
  readonly #stale = new Set<Sidecar>();
  #leaving = false;

  constructor(state: ClusterState, views: PodViews, turns: Turns, log: Logger) {
    this.#state = state;
    this.#views = views;
    this.#turns = turns;
    this.#log = log;
    state.on('configs', (namespace) => this.refresh(namespace));
    state.on('pod', (uid) => this.#podChanged(uid));
  }

  get size(): number {
    return this.#byUid.size;
  }

  /** Whether configs are being pushed, which goes before any other background work. */
  get busy(): boolean {
    return this.#stale.size > 0;
  }

  all(): Iterable<Sidecar> {
    return this.#byUid.values();
  }

  /** Calls `answer` exactly once. The function that it returns ends the poll early. */
  hold(pod: Pod, poll: Poll, answer: Answer): () => void {
    const previous = this.#byUid.get(pod.metadata.uid);
    const sidecar: Sidecar = { pod: withAddresses(pod, poll), poll: this.#views.scrubbed(pod, poll), answer };
    const json = this.#views.deliveryAfter(sidecar.pod, poll.revision);
    previous?.answer?.(undefined);
    if (previous) this.#retire(previous);
    this.#byUid.set(pod.metadata.uid, sidecar);
    if (!previous || reportOf(previous.poll) !== reportOf(sidecar.poll)) this.#state.emit('any');

    const end = (): void => this.#answer(sidecar, undefined);
    // Polls that began together do not end together. Node keeps a list of timers for each length, so there are few.
    const waitMs = Math.min(poll.waitSeconds, pollLimits.waitSeconds) * (1000 - Math.floor(Math.random() * 200));
    if (json !== undefined || waitMs === 0 || this.#leaving) this.#answer(sidecar, json);
    else sidecar.timer = setTimeout(end, waitMs);
    return end;
  }

  /** Looks again at the sidecars of a namespace or, given an empty name, at all. */
  refresh(namespace = ''): void {
    for (const sidecar of this.#byUid.values()) {
      if (namespace === '' || sidecar.pod.metadata.namespace === namespace) this.#markStale(sidecar);
    }
  }

  /** Ends every poll within `spreadMs` and holds no more, so that the sidecars move to other replicas. */
  release(spreadMs: number): void {
    this.#leaving = true;
    for (const sidecar of this.#byUid.values()) {
      if (!sidecar.answer) continue;
      clearTimeout(sidecar.timer);
      sidecar.timer = setTimeout(() => this.#answer(sidecar, undefined), Math.random() * spreadMs);
    }
  }

  #podChanged(uid: string): void {
    const sidecar = this.#byUid.get(uid);
    if (!sidecar) return;
    const pod = this.#state.pods.get(keyOf(sidecar.pod.metadata));
    if (pod?.metadata.uid !== uid) this.#answer(sidecar, undefined);
    // The watch can lag behind a Pod that was read directly.
    else if (pod.spec.nodeName) {
      sidecar.pod = withAddresses(pod, sidecar.poll);
      this.#markStale(sidecar);
    }
  }

  #markStale(sidecar: Sidecar): void {
    if (!sidecar.answer || this.#stale.has(sidecar)) return;
    this.#stale.add(sidecar);
    this.#turns
      .run(sidecar.pod.metadata.namespace, 'running Pods', () => this.#push(sidecar))
      .catch(() => {
        // Its next poll is told why.
        this.#stale.delete(sidecar);
        this.#answer(sidecar, undefined);
      });
  }

  #push(sidecar: Sidecar): void {
    this.#stale.delete(sidecar);
    // Its next poll is refused, with the reason.
    if (!this.#state.serves(sidecar.pod.metadata.namespace)) this.#answer(sidecar, undefined);
    try {
      const json = sidecar.answer && this.#views.deliveryAfter(sidecar.pod, sidecar.poll.revision);
      if (json !== undefined) this.#answer(sidecar, json);
    } catch (error) {
      this.#log.error({ pod: keyOf(sidecar.pod.metadata), error: describeError(error) }, 'cannot work out a config');
    }
  }

  #answer(sidecar: Sidecar, json: string | undefined): void {
    const { answer } = sidecar;
    if (!answer) return;
    this.#retire(sidecar);
    sidecar.timer = setTimeout(() => {
      this.#byUid.delete(sidecar.pod.metadata.uid);
      this.#state.emit('any');
    }, lingerMs).unref();
    answer(json);
  }

  #retire(sidecar: Sidecar): void {
    clearTimeout(sidecar.timer);
    sidecar.answer = undefined;
  }
}

function reportOf({ revision, errors, troubles }: Poll): string {
  return JSON.stringify([revision, errors, troubles]);
}

function withAddresses(pod: Pod, { podIp = '', hostIp = '' }: Poll): Pod {
  if (pod.status.podIP || !podIp) return pod;
  return { ...pod, status: { ...pod.status, podIP: podIp, hostIP: pod.status.hostIP || hostIp } };
}
