import { lookup } from 'node:dns/promises';

const retryMs = 2000;
const refreshMs = 60_000;

/** The addresses of the origins' hosts, as far as they are known. Looked up in the background: admission never waits. */
export function trackAddresses(origins: string[]): () => Record<string, string> {
  const addresses: Record<string, string> = {};
  async function refresh(host: string, delayMs: number): Promise<void> {
    const found = await lookup(host).catch(() => undefined);
    if (found) addresses[host] = found.address;
    setTimeout(() => refresh(host, Math.min(delayMs * 2, refreshMs)), found ? refreshMs : delayMs).unref();
  }
  for (const origin of origins) void refresh(new URL(origin).hostname, retryMs);
  return () => addresses;
}
