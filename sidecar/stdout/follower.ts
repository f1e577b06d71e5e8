import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ContainerState, maxWaitSeconds, relayStatus } from '../../src/cluster/relay-protocol.ts';
import type { SpoolRequest, StdoutSpool } from '../../src/collector/sources/file/pod-inputs.ts';
import { describeError, errorCode } from '../../src/errors.ts';
import { LogCopier } from './log-copier.ts';
import { QuietTimer } from './quiet-timer.ts';
import { type RelayClient, RelayError } from './relay-client.ts';
import type { Spool } from './spool.ts';

export const defaultTiming = {
  quiet: { shortestMs: 15_000, longestMs: 240_000 },
  firstRetryMs: 200,
  lastRetryMs: 5000,
  lastingMs: 2000,
  replayMs: 2000,
  /** How long to wait for the API server to notice an exit, before asking the node again. */
  staleSeconds: 5,
};

export interface FollowerOptions extends SpoolRequest {
  relay: RelayClient;
  spool: Spool;
  timing?: typeof defaultTiming;
}

/** `idle`: nothing more will come until the container's state changes. */
type Outcome = 'again' | 'idle' | 'complete';

class NodeError extends Error {}

/** Keeps one container's spool up to date, through its restarts and any failure. */
export class StdoutFollower implements StdoutSpool {
  readonly #options: FollowerOptions;
  readonly #timing: typeof defaultTiming;
  readonly #copier: LogCopier;
  readonly #quiet: QuietTimer;
  readonly #running: Promise<void>;
  /** Aborted to cut the current request or pause short. */
  #step = new AbortController();
  #copying: ContainerState | undefined;
  /** The last pass reached the end of the log. */
  #atEnd = false;
  #finishing = false;
  #closed = false;
  #stopped = false;
  #failures = 0;
  #lasting: NodeJS.Timeout | undefined;
  #problem: string | undefined;

  constructor(options: FollowerOptions) {
    this.#options = options;
    this.#timing = options.timing ?? defaultTiming;
    this.#quiet = new QuietTimer(this.#timing.quiet, () => this.#step.abort());
    const { replayMs } = this.#timing;
    this.#copier = new LogCopier({ ...options, replayMs, quiet: this.#quiet, onOpen: () => this.#opened() });
    this.#running = this.#run();
  }

  async finish(signal: AbortSignal): Promise<void> {
    this.#finishing = true;
    this.#failures = 0;
    this.#quiet.hurry();
    // An open stream may be reading a rotated file, which no new one could. It ends when the container does.
    if (!this.#copying || this.#copying.outlivesSidecar) this.#step.abort();
    await Promise.race([this.#running, signal.aborted || once(signal, 'abort')]);
    if (!this.#stopped) this.#unfinished(this.problem() ?? 'the container was still running or being read');
  }

  problem(): string | undefined {
    if (this.#problem || this.#closed || !this.#options.spool.isFull()) return this.#problem;
    return 'the stdout spool is full, so reading waits for the sink: raise stdout.spoolBytes to outlast longer outages';
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#step.abort();
    await this.#running;
    this.#options.spool.close();
  }

  async #run(): Promise<void> {
    const { relay } = this.#options;
    let idleIn: ContainerState | undefined;
    while (!this.#closed) {
      this.#step = new AbortController();
      const { signal } = this.#step;
      const lastChance = this.#finishing;
      try {
        const unless = lastChance ? undefined : idleIn;
        idleIn = undefined;
        const state = await (unless ? this.#nextState(unless, signal) : relay.state(signal));
        const outcome = await this.#read(state, lastChance, signal);
        if (outcome === 'complete' || (outcome === 'idle' && lastChance)) break;
        if (outcome === 'idle') idleIn = state;
      } catch (error) {
        if (!(error instanceof NodeError)) this.#atEnd = false;
        if (signal.aborted) continue;
        if (lastChance && error instanceof RelayError && error.status === relayStatus.podGone) {
          this.#unfinished('the Pod was deleted by force');
          break;
        }
        await this.#backOff(error, signal);
      }
    }
    relay.disconnect();
    this.#stopped = true;
  }

  async #nextState(unless: ContainerState, signal: AbortSignal): Promise<ContainerState> {
    const seconds = unless.phase === 'running' ? this.#timing.staleSeconds : maxWaitSeconds;
    return this.#options.relay.state(signal, { unless, seconds });
  }

  async #read(state: ContainerState, lastChance: boolean, signal: AbortSignal): Promise<Outcome> {
    const snapshot = lastChance && state.outlivesSidecar;
    this.#copying = snapshot ? undefined : state;
    const pass = await this.#copier.pass(state, snapshot ? 'current' : 'follow', signal).finally(() => {
      this.#copying = undefined;
      clearTimeout(this.#lasting);
    });
    if (!pass) {
      this.#recovered();
      return state.final ? 'complete' : 'idle';
    }
    const { ending, newLines } = pass;
    const stopped = state.phase !== 'running';
    const failed = ending.kind === 'failed' || (ending.kind === 'removed' && !stopped);
    // A proxy can end a stream cleanly too, and statuses go stale. An exit is sure once a second pass ends empty.
    const confirmed = !failed && (state.final || (this.#atEnd && newLines === 0));
    this.#atEnd = !failed;
    if (snapshot && !failed) return 'complete';
    if (confirmed && (ending.kind === 'clean' || stopped || lastChance)) {
      pass.closeInstance();
      this.#recovered();
      return state.final ? 'complete' : 'idle';
    }
    if (ending.kind !== 'clean' && (failed || !stopped)) throw new NodeError(ending.message);
    return 'again';
  }

  async #backOff(error: unknown, signal: AbortSignal): Promise<void> {
    const { container, relay, log } = this.#options;
    const problem = explain(error);
    if (problem !== this.#problem) log.warn({ container }, problem);
    this.#problem = problem;
    if (!(error instanceof NodeError)) relay.disconnect();
    const { firstRetryMs, lastRetryMs } = this.#timing;
    const ceilingMs = Math.min(firstRetryMs * 2 ** this.#failures++, this.#finishing ? firstRetryMs * 2 : lastRetryMs);
    await sleep(ceilingMs * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => {});
  }

  /** A node's error comes after the lines that it has, so only a stream that lasts shows that a failure is over. */
  #opened(): void {
    if (this.#problem) this.#lasting = setTimeout(() => this.#recovered(), this.#timing.lastingMs);
  }

  #recovered(): void {
    if (this.#problem) this.#options.log.info({ container: this.#options.container }, 'stdout is being read again');
    this.#problem = undefined;
    this.#failures = 0;
  }

  #unfinished(cause: string): void {
    const { container, losses } = this.#options;
    losses.gap('stdout_unfinished', 0, `the last stdout lines of container ${container} may be missing: ${cause}`);
  }
}

function explain(error: unknown): string {
  const cause = describeError(error);
  if (error instanceof NodeError) {
    const advice = /fsnotify|watch directory/.test(cause) ? '; raise the fs.inotify limits of the node' : '';
    return `the node cannot stream stdout: ${cause}${advice}`;
  }
  if (errorCode(error) === 'ENOSPC') return `cannot spool stdout: ${cause}; free disk space on the node`;
  return `cannot read stdout through the relay: ${cause}; check the relay's Pods, and that NetworkPolicies allow it`;
}
