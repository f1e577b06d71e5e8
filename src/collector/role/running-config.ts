import { type AggregatorAddresses, type Delivery, type Poll, pollLimits } from '../../cluster/protocol.ts';
import type { CollectorReport } from '../../cluster/report.ts';
import type { Logger } from '../../log.ts';
import type { CachedConfig, ConfigCache } from './config-cache.ts';
import type { HiddenSecrets } from './hidden-secrets.ts';

export interface Named {
  id: string;
  name: string;
}

/** What the webhook sends any role. */
export type Delivered<Pipeline> = Omit<Delivery, 'pipelines' | 'appEnded'> & {
  pipelines: Pipeline[];
  appEnded?: boolean;
};

export interface Configurable<Pipeline> {
  apply(pipelines: Pipeline[]): Promise<void>;
  report(): CollectorReport;
}

/** Applies each config to the collector, and keeps the last good version of every pipeline in the cache. */
export class RunningConfig<Pipeline extends Named> {
  readonly #cache: ConfigCache<Pipeline>;
  readonly #secrets: HiddenSecrets;
  readonly #log: Logger;
  #good: CachedConfig<Pipeline> | undefined;
  #aggregators: AggregatorAddresses | undefined;
  #revision: string | undefined;
  #appliedAt: string | undefined;

  constructor(cache: ConfigCache<Pipeline>, secrets: HiddenSecrets, log: Logger) {
    this.#secrets = secrets;
    this.#cache = cache;
    this.#log = log;
    this.#good = cache.load();
    this.#aggregators = this.#good?.aggregators;
    secrets.add(this.#good?.secrets);
  }

  get caBundle(): string | undefined {
    return this.#good?.caBundle;
  }

  get aggregators(): AggregatorAddresses {
    return this.#aggregators ?? {};
  }

  /** Undefined until there is a config. */
  get appliedAt(): string | undefined {
    return this.#appliedAt;
  }

  async restore(collector: Configurable<Pipeline>): Promise<void> {
    if (!this.#good) return;
    await collector.apply(this.#good.pipelines);
    this.#applied(this.#good.revision, this.#good.pipelines, 'cache');
  }

  async apply(collector: Configurable<Pipeline>, delivery: Delivered<Pipeline>): Promise<void> {
    const before = new Map(this.#good?.pipelines.map((pipeline) => [pipeline.id, pipeline]));
    const sent = new Set(delivery.pipelines.map(({ id }) => id));
    const kept = delivery.keep.flatMap((id) => (sent.has(id) ? [] : (before.get(id) ?? [])));
    const pipelines = [...delivery.pipelines, ...kept];
    this.#secrets.add(delivery.secrets);
    this.#aggregators = delivery.aggregators;
    await collector.apply(pipelines);
    const failed = new Set(this.#errorsOf(collector).map(({ id }) => id));
    this.#good = {
      revision: failed.size === 0 && !delivery.appEnded ? delivery.revision : undefined,
      pipelines: pipelines.map((pipeline) => (failed.has(pipeline.id) && before.get(pipeline.id)) || pipeline),
      caBundle: delivery.caBundle ?? this.caBundle,
      aggregators: delivery.aggregators,
      secrets: this.#secrets.values,
    };
    this.#cache.save(this.#good);
    this.#applied(delivery.revision, pipelines, 'webhook');
  }

  /** What the next poll tells the webhook. */
  outcome(collector: Configurable<Pipeline>): Pick<Poll, 'revision' | 'errors'> {
    return { revision: this.#revision, errors: this.#errorsOf(collector) };
  }

  #applied(revision: string | undefined, pipelines: Pipeline[], source: string): void {
    this.#revision = revision;
    this.#appliedAt = new Date().toISOString();
    this.#log.info({ source, pipelines: pipelines.map(({ name }) => name) }, 'config applied');
  }

  /** Hidden before it is cut, or half of a value would stay. */
  #errorsOf(collector: Configurable<Pipeline>): Poll['errors'] {
    return collector
      .report()
      .pipelines.flatMap(({ id, error }) =>
        error ? [{ id, message: this.#secrets.hide(error).slice(0, pollLimits.errorLength) }] : [],
      );
  }
}
