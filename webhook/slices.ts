import { setImmediate as nextTurn } from 'node:timers/promises';

const sliceMs = 1;

/** Visits every item, pausing often enough that an admission request never waits for thousands of Pods. */
export async function inSlices<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let pauseAtMs = performance.now() + sliceMs;
  for (const item of items) {
    visit(item);
    if (performance.now() < pauseAtMs) continue;
    await nextTurn();
    pauseAtMs = performance.now() + sliceMs;
  }
}
