import type { Logger } from '../../src/log.ts';
import type { ConfigFollower } from './config-follower.ts';
import { aborted, pause } from './waiting.ts';

export interface EndingOptions {
  /** Aborted by SIGTERM, with the `performance.now()` of that moment as its reason. */
  stop: AbortSignal;
  mode: 'native' | 'plain';
  graceSeconds: number;
  follower: ConfigFollower;
  collector: { drain(timeoutMs: number): Promise<void> };
  /** Resolves when the app's containers have exited, as far as that can be told, or else when `signal` aborts. */
  appExit(signal: AbortSignal): Promise<void>;
  log: Logger;
}

/** However short the grace period, the kubelet allows this long between SIGTERM and SIGKILL. */
const shortestGraceMs = 2000;
/** Timers overflow at 24 days. */
const longestGraceMs = 86_400_000;
const exitMarginMs = 500;
const drainReserveMs = 5000;
const stepMs = 250;

/** Waits for the Pod's end and ships what is left. Resolves before the grace period is over, whatever hangs. */
export async function endWithPod(options: EndingOptions): Promise<void> {
  const { stop, mode, graceSeconds, follower, collector, appExit, log } = options;
  await Promise.race([aborted(stop), aborted(follower.appEnded)]);
  const stoppedAtMs = stop.aborted ? Number(stop.reason) : performance.now();
  const budgetMs = (): number => {
    const graceMs = follower.graceEndsAtMs === undefined ? graceSeconds * 1000 : follower.graceEndsAtMs - stoppedAtMs;
    return Math.min(Math.max(graceMs, shortestGraceMs), longestGraceMs) - exitMarginMs;
  };
  const leftMs = (): number => stoppedAtMs + budgetMs() - performance.now();
  const spareMs = (): number => leftMs() - Math.min(drainReserveMs, budgetMs() / 3);
  /** In steps, since word of the real grace period may come after the signal. */
  const waitFor = async (event: AbortSignal): Promise<void> => {
    while (!event.aborted && spareMs() > 0) await pause(Math.min(spareMs(), stepMs), event);
  };
  log.info({ cause: stop.aborted ? 'signal' : 'the app has ended' }, 'stopping');

  follower.hurry();
  // A plain sidecar gets its SIGTERM together with the app, which may go on logging.
  if (mode === 'plain' && !follower.appEnded.aborted) {
    const exited = new AbortController();
    void Promise.race([aborted(follower.appEnded), appExit(exited.signal)]).then(() => exited.abort());
    await waitFor(exited.signal);
    if (!exited.signal.aborted) log.warn('the app may still be running: what it logs from now on may not be shipped');
    exited.abort();
  }
  await waitFor(follower.configured);
  if (!follower.configured.aborted) {
    log.error(
      { error: follower.status().error },
      "stopping before any config arrived: this Pod's logs are not shipped",
    );
  }

  const draining = new AbortController();
  void follower
    .stop()
    .then(() => collector.drain(Math.max(leftMs() - exitMarginMs, 0)))
    .finally(() => draining.abort());
  await pause(leftMs(), draining.signal);
  if (draining.signal.aborted) log.info('stopped');
  else log.error('the grace period is over before the drain: lines that are not yet acknowledged may be lost');
}
