import type { Logger } from '../../../log.ts';

const intervalMs = 10_000;
const maxInInterval = 5;

/** For what others can make happen at any rate. It logs a few in ten seconds, and says how many it left out. */
export function throttledWarning(log: Logger): (message: string) => void {
  const recent = new Set<string>();
  let since = Number.NEGATIVE_INFINITY;
  let unlogged = 0;
  return (message) => {
    if (performance.now() - since >= intervalMs) {
      since = performance.now();
      recent.clear();
    }
    if (recent.has(message) || recent.size >= maxInInterval) {
      unlogged++;
      return;
    }
    recent.add(message);
    log.warn({ unlogged: unlogged || undefined }, message);
    unlogged = 0;
  };
}
