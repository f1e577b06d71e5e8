const firstDelayMs = 500;
const maxDelayMs = 20_000;
const maxRetryAfterMs = 300_000;

/** The wait before retry number `attempt`, from 0. Jitter keeps a fleet of sidecars from returning all at once. */
export function retryDelayMs(attempt: number, retryAfterMs: number | undefined, random: number): number {
  const backoff = Math.min(maxDelayMs, firstDelayMs * 1.5 ** attempt) * (0.5 + random);
  return Math.max(backoff, Math.min(retryAfterMs ?? 0, maxRetryAfterMs) * (1 + random / 4));
}
