import { type Poll, pollLimits } from '../../cluster/protocol.ts';
import type { ConfigStatus } from '../../cluster/protocol-status.ts';
import { describeError } from '../../errors.ts';
import type { WirePipeline } from '../../language/wire-pipeline.ts';
import type { Logger } from '../../log.ts';
import { pause } from '../runtime/waiting.ts';
import type { PollConfig } from './config-client.ts';
import type { Configurable, Delivered, Named, RunningConfig } from './running-config.ts';
import { lookEveryMs, type Troubles } from './troubles.ts';

export interface FollowerOptions<Pipeline extends Named> {
  poll: PollConfig<Delivered<Pipeline>>;
  config: RunningConfig<Pipeline>;
  collector: Configurable<Pipeline>;
  troubles: Troubles;
  addresses?: Pick<Poll, 'podIp' | 'hostIp'>;
  log: Logger;
}

const firstRetryMs = 500;
const lastRetryMs = 10_000;
/** The collector retries a failed pipeline, and only a new poll can say that it runs now. */
const recheckErrorsSeconds = 10;
const repeatWarningMs = 5 * 60_000;

/** Keeps the collector on the webhook's latest config, through any failure. */
export class ConfigFollower<Pipeline extends Named = WirePipeline> {
  readonly #options: FollowerOptions<Pipeline>;
  readonly #configured = new AbortController();
  readonly #appEnded = new AbortController();
  readonly #hurrying = new AbortController();
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  /** Ends the poll that is open. */
  #polling = new AbortController();
  #lastContactAt: string | undefined;
  #graceEndsAtMs: number | undefined;
  #failure: { message: string; loggedAtMs: number } | undefined;

  constructor(options: FollowerOptions<Pipeline>) {
    this.#options = options;
    this.#running = this.#run();
  }

  /** Fires once the collector has a config, whether cached or fresh. */
  get configured(): AbortSignal {
    return this.#configured.signal;
  }

  /** Fires when the webhook says that no app container will run again. */
  get appEnded(): AbortSignal {
    return this.#appEnded.signal;
  }

  /** When the kubelet will kill the Pod, as a `performance.now()`, if the webhook has said that it is being deleted. */
  get graceEndsAtMs(): number | undefined {
    return this.#graceEndsAtMs;
  }

  status(): ConfigStatus {
    const { appliedAt } = this.#options.config;
    const source = this.#lastContactAt ? 'webhook' : appliedAt ? 'cache' : 'none';
    return { source, appliedAt, lastContactAt: this.#lastContactAt, error: this.#failure?.message };
  }

  /** The Pod is ending: retry now, and no longer back off. */
  hurry(): void {
    this.#hurrying.abort();
  }

  /** Resolves when no config is being applied any more. */
  stop(): Promise<void> {
    this.#hurrying.abort();
    this.#stopping.abort();
    this.#polling.abort();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { config, collector, troubles } = this.#options;
    await config.restore(collector);
    // Only a new poll can tell the webhook of a change.
    setInterval(() => troubles.look(collector.report()) && this.#polling.abort(), lookEveryMs).unref();
    if (config.appliedAt) this.#configured.abort();
    let failures = 0;
    while (!this.#stopping.signal.aborted) {
      this.#polling = new AbortController();
      try {
        await this.#pollOnce();
        failures = 0;
      } catch (error) {
        if (this.#polling.signal.aborted) continue;
        this.#failed(describeError(error));
        await this.#backOff(failures++);
      }
    }
  }

  async #pollOnce(): Promise<void> {
    const { poll, config, collector, troubles, addresses, log } = this.#options;
    const outcome = config.outcome(collector);
    const patience = outcome.errors.length > 0 ? recheckErrorsSeconds : pollLimits.waitSeconds;
    // Out of contact, ask for an answer at once, so that the status shows when contact is back.
    const waitSeconds = this.#lastContactAt && !this.#failure ? patience : 0;
    const startedAtMs = performance.now();
    const delivery = await poll(
      { ...outcome, ...addresses, troubles: troubles.told, waitSeconds },
      this.#polling.signal,
    );
    if (this.#failure) log.info('reached the webhook');
    this.#failure = undefined;
    if (delivery?.deletionGraceSeconds !== undefined) {
      this.#graceEndsAtMs ??= performance.now() + delivery.deletionGraceSeconds * 1000;
    }
    if (delivery) await config.apply(collector, delivery);
    this.#lastContactAt = new Date().toISOString();
    this.#configured.abort();
    if (delivery?.appEnded) this.#appEnded.abort();
    // A replica that is stopping holds no poll.
    if (!delivery && waitSeconds > 0 && performance.now() - startedAtMs < firstRetryMs) await this.#backOff(0);
  }

  /** Jittered, so that a webhook's return is not met by every collector at once. */
  #backOff(failures: number): Promise<void> {
    const share = 0.1 + Math.random() * 0.9;
    if (this.#hurrying.signal.aborted) return pause(firstRetryMs * share, this.#stopping.signal);
    return pause(Math.min(firstRetryMs * 2 ** failures, lastRetryMs) * share, this.#hurrying.signal);
  }

  #failed(message: string): void {
    const { config, log } = this.#options;
    if (this.#failure?.message === message && performance.now() - this.#failure.loggedAtMs < repeatWarningMs) return;
    this.#failure = { message, loggedAtMs: performance.now() };
    const effect = config.appliedAt ? 'the last good one keeps running' : 'logs wait on disk until then';
    log.warn({ error: message }, `cannot get the config from the webhook; retrying, and ${effect}`);
  }
}
