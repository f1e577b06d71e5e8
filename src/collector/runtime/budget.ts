// A sidecar that is killed for memory makes its Pod unready, and would meet the same line again on each restart.
// So what a config allows is capped by the container's limit.

/** Without a limit, Node reports 0 or the largest number there is. */
const limit = process.constrainedMemory() || Number.POSITIVE_INFINITY;

/** A line is in memory as bytes, as text, as fields and as encoded output, and escaping can multiply it by six. */
export const affordableLineBytes: number = Math.floor(limit / 32);

export function affordableBatchBytes(parallelism: number): number {
  return Math.floor(limit / 8 / (parallelism + 1));
}
