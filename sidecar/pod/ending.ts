import type { CollectorReport } from '../../src/cluster/report.ts';
import type { ConfigFollower } from '../../src/collector/role/config-follower.ts';
import { aborted, pause } from '../../src/collector/runtime/waiting.ts';
import type { Logger } from '../../src/log.ts';

export interface EndingOptions {
  /** Aborted by SIGTERM, with the `performance.now()` of that moment as its reason. */
  stop: AbortSignal;
  mode: 'native' | 'plain';
  graceSeconds: number;
  shutdownSeconds: number;
  deadlinesAtMs: readonly number[];
  follower: ConfigFollower;
  collector: { drain(timeoutMs: number): Promise<void>; report(): CollectorReport };
  /** Resolves when the app's containers have exited, as far as that can be told, or else when `signal` aborts. */
  appExit(signal: AbortSignal): Promise<void>;
  log: Logger;
}

/** However short the grace period, the kubelet allows this long between SIGTERM and SIGKILL. */
const shortestGraceMs = 2000;
/** Timers overflow at 24 days. */
const longestGraceMs = 86_400_000;
/** From the end of the drain to the exit. */
const exitMarginMs = 500;
/** A tenth of the grace period, up to this, is left unused: on a busy node the exit comes late. */
const longestKillMarginMs = 2000;
const drainReserveMs = 5000;
/** The kubelet and the Job controller take a few seconds to learn that a Pod has ended. */
const deadlineMarginMs = 5000;
const shortestWaitMs = 1000;
const stepMs = 250;

/** How long the sidecar may go on once the app has exited. Half of the time to a deadline stays for a Job's next Pod. */
export function allowedWaitMs(shutdownSeconds: number, deadlinesAtMs: readonly number[], nowMs: number): number {
  const untilDeadlines = deadlinesAtMs.map((atMs) => atMs - nowMs).filter((leftMs) => leftMs > 0);
  const rooms = untilDeadlines.map((leftMs) => Math.min(leftMs / 2, leftMs - deadlineMarginMs));
  return Math.max(Math.min(shutdownSeconds * 1000, longestGraceMs, ...rooms), shortestWaitMs);
}

/** Waits for the Pod's end and ships what is left. Resolves before its time is over, whatever hangs. */
export async function endWithPod(options: EndingOptions): Promise<void> {
  const { stop, mode, graceSeconds, follower, collector, appExit, log } = options;
  await Promise.race([aborted(stop), aborted(follower.appEnded)]);
  const stoppedAtMs = stop.aborted ? Number(stop.reason) : performance.now();
  let waitEndsAtMs = Number.POSITIVE_INFINITY;
  const endsAtMs = (): number => {
    const statedMs = follower.graceEndsAtMs === undefined ? graceSeconds * 1000 : follower.graceEndsAtMs - stoppedAtMs;
    const graceMs = Math.min(Math.max(statedMs, shortestGraceMs), longestGraceMs);
    const marginMs = Math.max(Math.min(graceMs / 10, longestKillMarginMs), exitMarginMs);
    return Math.min(stoppedAtMs + graceMs - marginMs, waitEndsAtMs);
  };
  const leftMs = (): number => endsAtMs() - performance.now();
  /** In steps, since word of the real grace period may come after the signal. Some time stays for the drain. */
  const waitFor = async (event: AbortSignal): Promise<void> => {
    const fromMs = performance.now();
    const spareMs = (): number => leftMs() - Math.min(drainReserveMs, Math.max(endsAtMs() - fromMs, 0) / 3);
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
  waitEndsAtMs =
    performance.now() + allowedWaitMs(options.shutdownSeconds, options.deadlinesAtMs, Date.now()) + exitMarginMs;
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
  await pause(Math.min(leftMs(), shortestWaitMs), draining.signal);
  // Said now, since a kill may come sooner than the sidecar knows.
  if (!draining.signal.aborted) {
    log.warn({ seconds: Math.ceil(leftMs() / 1000) }, 'lines are still unsent: waiting for the sink before the exit');
  }
  await pause(leftMs(), draining.signal);
  const sinks = collector.report().pipelines.flatMap((pipeline) => pipeline.sinks);
  // `tailcar status` reads this of a Pod that has ended.
  if (draining.signal.aborted)
    log.info({ eventsSent: sinks.reduce((sum, sink) => sum + sink.eventsSent, 0) }, 'stopped');
  else log.error('the time is over before the drain: lines that are not yet acknowledged may be lost');
}
