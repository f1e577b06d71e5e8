import dns from 'node:dns';
import { isIP } from 'node:net';
import { onTestFinished, vi } from 'vitest';

/** For the current test, names resolve as this table says when they are looked up, and no other does. */
export function fakeNames(table: Record<string, string[]>): void {
  const spy = vi.spyOn(dns, 'lookup').mockImplementation((name, options, callback = options) => {
    const found = (isIP(name) ? [name] : (table[name] ?? [])).map((address) => ({ address, family: isIP(address) }));
    process.nextTick(() => {
      if (found.length === 0)
        callback(Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: 'ENOTFOUND' }));
      else if (options.all) callback(null, found);
      else callback(null, found[0].address, found[0].family);
    });
  });
  onTestFinished(() => spy.mockRestore());
}

/** For the current test, returns a function that moves both clocks forward. Timers run as before. */
export function skippingClock(): (ms: number) => void {
  let skipped = 0;
  for (const clock of [performance, Date]) {
    const real = clock.now.bind(clock);
    const spy = vi.spyOn(clock, 'now').mockImplementation(() => real() + skipped);
    onTestFinished(() => spy.mockRestore());
  }
  return (ms) => {
    skipped += ms;
  };
}
