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
  log: Logger;
}

/** However short the grace period, the kubelet allows this long between SIGTERM and SIGKILL. */
const shortestGraceMs = 2000;
const exitMarginMs = 500;
const drainReserveMs = 5000;

/** Waits for the Pod's end and ships what is left. Resolves before the grace period is over, whatever hangs. */
export async function endWithPod({ stop, mode, graceSeconds, follower, collector, log }: EndingOptions): Promise<void> {
  await Promise.race([aborted(stop), aborted(follower.appEnded)]);
  const budgetMs = Math.max(graceSeconds * 1000, shortestGraceMs) - exitMarginMs;
  const deadlineMs = (stop.aborted ? Number(stop.reason) : performance.now()) + budgetMs;
  const leftMs = (): number => deadlineMs - performance.now();
  const spareMs = (): number => leftMs() - Math.min(drainReserveMs, budgetMs / 3);
  log.info({ cause: stop.aborted ? 'signal' : 'the app has ended' }, 'stopping');

  follower.hurry();
  // A plain sidecar gets its SIGTERM together with the app, which may go on logging.
  if (mode === 'plain') await pause(spareMs(), follower.appEnded);
  await pause(spareMs(), follower.configured);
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
