import type { ReplyHead } from './client.ts';

/** A wrong clock or a careless proxy must not stop delivery for hours. */
const longestWaitMs = 5 * 60_000;

/** The wait that a reply's Retry-After asks for, whether as seconds or as a date. */
export function retryAfterMs({ headers }: ReplyHead, now = Date.now()): number | undefined {
  const value = [headers['retry-after']].flat()[0]?.trim();
  if (!value) return undefined;
  const wait = /^-?[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - now;
  return Number.isNaN(wait) ? undefined : Math.min(Math.max(wait, 0), longestWaitMs);
}
