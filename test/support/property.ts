/** A property test's settings. PROPERTY_SEED and PROPERTY_SCALE take it beyond the cases that every run tries. */
export function seeded(seed: number, numRuns = 100) {
  const { PROPERTY_SEED = seed, PROPERTY_SCALE = 1 } = process.env;
  return { seed: Number(PROPERTY_SEED), numRuns: Math.ceil(numRuns * Number(PROPERTY_SCALE)) };
}
