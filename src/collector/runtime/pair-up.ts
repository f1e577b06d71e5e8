/**
 * Gives each wanted thing at most one of the existing ones, trying each rule in turn on those still left. This is how
 * offsets survive an edit that renames a source or swaps a sink.
 */
export function pairUp<Wanted, Existing>(
  wanted: readonly Wanted[],
  existing: readonly Existing[],
  rules: readonly ((wanted: Wanted, existing: Existing) => boolean)[],
): { pairs: Map<Wanted, Existing>; leftOver: Existing[] } {
  const pairs = new Map<Wanted, Existing>();
  const leftOver = [...existing];
  for (const rule of rules) {
    for (const one of wanted.filter((candidate) => !pairs.has(candidate))) {
      const index = leftOver.findIndex((other) => rule(one, other));
      if (index >= 0) pairs.set(one, leftOver.splice(index, 1)[0] as Existing);
    }
  }
  return { pairs, leftOver };
}
