import { Gauge, type Registry } from 'prom-client';
import { hasStatus, type KubeApi } from '../../server/kube/api.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { apiVersion, refKey } from '../../src/cluster/resources/reference.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Agents } from '../agents/agents.ts';
import type { Fleet } from '../agents/fleet.ts';
import type { Aggregators } from '../aggregators/aggregators.ts';
import type { ClusterState, StoredResource } from '../cluster/state.ts';
import type { PodViews } from '../delivery/pod-views.ts';
import type { Sidecars } from '../delivery/sidecars.ts';
import { inSlices } from '../slices.ts';
import type { Turns } from '../turns.ts';
import { surveyAgents } from './agent-survey.ts';
import { surveyAggregators } from './aggregator-survey.ts';
import { type Assessment, assessComponent, assessConfig, assessOutsider } from './assessment.ts';
import { EventWriter } from './event-writer.ts';
import { labelMatcher } from './scope.ts';
import { hasState, StatusWriter } from './status-writer.ts';
import { type Survey, takeSurvey } from './survey.ts';

export interface FeedbackOptions {
  api: KubeApi;
  state: ClusterState;
  views: PodViews;
  sidecars: Sidecars;
  fleet?: Fleet;
  agents?: Agents;
  aggregators: Aggregators;
  turns: Turns;
  /** This replica's Pod. */
  replica: string;
  log: Logger;
  registry: Registry;
  pauseMs?: number;
}

type Write = () => Promise<void>;

interface Due {
  uid: string;
  namespace: string;
  writes: Write[];
}

/** With the pause between rounds, this bounds a replica's writes however many Pods and configs there are. */
export const objectsPerRound = 20;
const defaultPauseMs = 1000;
/** A round also runs when nothing has changed, for Warnings that are due again and writes that were held back. */
const idleRoundMs = 60_000;

/** Tells the authors of custom resources how those fare, in Events and status. */
export class Feedback {
  readonly #options: FeedbackOptions;
  readonly #events: EventWriter;
  readonly #statuses: StatusWriter;
  readonly #isOurs: (labels: Record<string, string>) => boolean;
  readonly #withoutSidecar: Gauge;
  readonly #withoutAgent: Gauge | undefined;
  readonly #invalid: Gauge;
  /** When each object was last written about, so that a busy one cannot starve the others. */
  #writtenAtMs = new Map<string, number>();
  /** Namespaces edited during this survey, which may have counted sidecars as running a version that they lack. */
  readonly #edited = new Set<string>();
  #dueAtMs = 0;
  #lastWarning = '';
  #timer: NodeJS.Timeout | undefined;

  constructor(options: FeedbackOptions) {
    const { api, state, replica, registry } = options;
    this.#options = options;
    this.#events = new EventWriter(api);
    this.#statuses = new StatusWriter(api, replica, state.readyReplicas);
    this.#isOurs = labelMatcher(state.catalog.settings.objectSelector);
    const gauge = (name: string, help: string): Gauge => new Gauge({ name, help, registers: [registry] });
    this.#withoutSidecar = gauge(
      'tailcar_webhook_pods_without_sidecar',
      'Pods that should have a sidecar but have none.',
    );
    this.#withoutAgent =
      options.fleet &&
      gauge('tailcar_webhook_pods_without_agent', 'Pods that an agent should read, on a node that has none.');
    this.#invalid = gauge('tailcar_webhook_invalid_configs', 'LogConfigs and ClusterLogConfigs that have errors.');
    state.on('configs', (namespace) => this.#edited.add(namespace));
    state.on('any', () => {
      this.#dueAtMs = 0;
    });
    this.#timer = setTimeout(() => this.#tick(), options.pauseMs ?? defaultPauseMs);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #tick(): Promise<void> {
    if (Date.now() >= this.#dueAtMs && !this.#options.sidecars.busy) {
      this.#dueAtMs = Date.now() + idleRoundMs;
      await this.#round().catch((error) => this.#warn(error));
    }
    this.#timer?.refresh();
  }

  async #round(): Promise<void> {
    const due = await this.#plan();
    if (due.length > objectsPerRound) this.#dueAtMs = 0;
    const turnOf = (uid: string): number => this.#writtenAtMs.get(uid) ?? 0;
    due.sort((a, b) => turnOf(a.uid) - turnOf(b.uid));
    for (const { uid, writes } of due.slice(0, objectsPerRound)) {
      this.#writtenAtMs.set(uid, Date.now());
      for (const write of writes) if (this.#timer) await this.#attempt(write);
    }
  }

  async #plan(): Promise<Due[]> {
    const { state, views, sidecars, fleet, agents, aggregators, turns } = this.#options;
    const { catalog } = state;
    this.#edited.clear();
    const configs = new Map(catalog.configs().map((config) => [refKey(config.ref), config]));
    const survey = await takeSurvey(state, views, sidecars, turns);
    if (fleet && agents) await surveyAgents(survey, fleet, agents);
    surveyAggregators(survey, state, aggregators);
    this.#dueAtMs = Math.min(this.#dueAtMs, survey.expiresAtMs);
    const due: Due[] = [];
    const writtenAtMs = new Map<string, number>();
    let invalid = 0;
    this.#events.startRound();
    await inSlices([...state.resources], ([key, resource]) => {
      const { ref, uid } = resource;
      writtenAtMs.set(uid, this.#writtenAtMs.get(uid) ?? 0);
      const assessment = this.#assess(resource, configs.get(key), survey);
      if (!assessment) return;
      if (assessment.fault?.state === 'Invalid') invalid++;
      // No generation of a config outside the catalog has been judged.
      const generation = catalog.verdict(ref)?.generation ?? 0;
      const isConfig = ref.kind.endsWith('LogConfig');
      const status = isConfig
        ? this.#statuses.plan({ resource, generation, assessment, tally: survey.of(ref) })
        : undefined;
      const writes = [status, ...this.#planEvents(resource, assessment)].filter((write) => write !== undefined);
      if (writes.length > 0) due.push({ uid, namespace: ref.namespace, writes });
    });
    this.#writtenAtMs = writtenAtMs;
    this.#withoutSidecar.set(survey.podsWithoutSidecar);
    this.#withoutAgent?.set(survey.podsWithoutAgent);
    this.#invalid.set(invalid);
    return due.filter(({ namespace }) => !this.#edited.has('') && !this.#edited.has(namespace));
  }

  /** Undefined for an object that is left alone. */
  #assess(resource: StoredResource, config: ConfigState | undefined, survey: Survey): Assessment | undefined {
    const { state } = this.#options;
    const { ref, labels } = resource;
    if (!this.#isOurs(labels)) return undefined;
    if (ref.namespace && !state.collects(ref.namespace)) {
      const strayPods = survey.strayPods.get(ref.namespace);
      return strayPods || hasState(resource) ? assessOutsider(state.excludes(ref.namespace), strayPods) : undefined;
    }
    const verdict = state.catalog.verdict(ref);
    if (!verdict) return undefined;
    return config ? assessConfig(config, verdict, survey.of(ref), state.catalog) : assessComponent(ref, verdict);
  }

  #planEvents({ ref, uid }: StoredResource, { version, notices }: Assessment): (Write | undefined)[] {
    const object = { apiVersion, ...ref, namespace: ref.namespace || undefined, uid };
    const { state, fleet } = this.#options;
    const podExists = (name: string): boolean => {
      const key = ref.namespace ? `${ref.namespace}/${name}` : name;
      return state.pods.has(key) || state.aggregatorPods.has(key) || fleet?.has(key) === true;
    };
    return notices.map((notice) => this.#events.plan({ object, version, podExists }, notice));
  }

  async #attempt(write: Write): Promise<void> {
    try {
      await write();
    } catch (error) {
      // Another replica was first, or the object has gone. The next round sees what is left to do.
      if (hasStatus(error, 404, 409)) this.#dueAtMs = 0;
      else this.#warn(error);
    }
  }

  #warn(error: unknown): void {
    this.#dueAtMs = Math.min(this.#dueAtMs, Date.now() + 5 * defaultPauseMs);
    const message = describeError(error);
    if (message !== this.#lastWarning) this.#options.log.warn({ error: message }, 'cannot write an Event or a status');
    this.#lastWarning = message;
  }
}
