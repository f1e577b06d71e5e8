import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../../src/errors.ts';

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/** Calls `probe` until it returns something truthy, and returns that. A throw counts as "not yet". */
export async function waitFor<T>(
  what: string,
  probe: () => T | Promise<T>,
  { timeout = 180_000, interval = 400 } = {},
): Promise<Truthy<T>> {
  const deadline = Date.now() + timeout;
  for (;;) {
    let reason = '';
    try {
      const value = await probe();
      if (value) return value as Truthy<T>;
    } catch (error) {
      reason = `: ${describeError(error)}`;
    }
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what} after ${timeout / 1000} s${reason}`);
    await sleep(interval);
  }
}
