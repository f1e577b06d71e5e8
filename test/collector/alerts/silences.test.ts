import { expect, onTestFinished, test, vi } from 'vitest';
import { Silences } from '../../../src/collector/engine/alerting/silences.ts';

test('an event starts the period again, and an edit does not', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const day = 24 * 3600_000;
  const ruleOf = () => ({ belongTo: [], advanced: { silenceMs: 30 * day } }) as never;
  const told: number[] = [];
  const start = Date.now();
  const silences = new Silences(() => told.push((Date.now() - start) / day));
  const first = ruleOf();
  silences.watch([first]);
  vi.advanceTimersByTime(10 * day);
  silences.saw(first);
  vi.advanceTimersByTime(10 * day);
  silences.watch([ruleOf()]);
  vi.advanceTimersByTime(60 * day);
  silences.watch([]);
  vi.advanceTimersByTime(60 * day);
  expect(told).toEqual([40, 70]);
});
