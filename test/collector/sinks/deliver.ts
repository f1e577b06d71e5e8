import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Sender } from '../../../src/collector/delivery/sender.ts';
import { LaneMetrics } from '../../../src/collector/runtime/lane-metrics.ts';
import type { Items, Sink } from '../../../src/collector/sinks/sink.ts';

/** The delivery loop around a sink, for the current test. */
export function senderFor(sink: Sink) {
  const metrics = new LaneMetrics(pino({ enabled: false }));
  const sender = new Sender(sink, metrics);
  onTestFinished(() => sender.stop());
  const counts = () => ({ sent: metrics.eventsSent, ...Object.fromEntries(metrics.dropped) });
  return { sender, metrics, counts };
}

/** Resolves with how many events were sent, and dropped for each reason. */
export async function deliver(sink: Sink, items: Items) {
  const { sender, counts } = senderFor(sink);
  sender.hurry();
  await sender.deliver(items);
  return counts();
}
