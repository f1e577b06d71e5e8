/** Code points, as sorted inclusive ranges that neither overlap nor touch. */
export type CharSet = readonly (readonly [number, number])[];

export const maxCodePoint = 0x10ffff;
export const anyChar: CharSet = [[0, maxCodePoint]];

export function union(...sets: CharSet[]): CharSet {
  const merged: [number, number][] = [];
  for (const [low, high] of sets.flat().sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else merged.push([low, high]);
  }
  return merged;
}

export function complement(set: CharSet): CharSet {
  const gaps: [number, number][] = [];
  let next = 0;
  for (const [low, high] of set) {
    if (low > next) gaps.push([next, low - 1]);
    next = high + 1;
  }
  return next > maxCodePoint ? gaps : [...gaps, [next, maxCodePoint]];
}

export function contains(set: CharSet, code: number): boolean {
  let from = 0;
  let to = set.length;
  while (from < to) {
    const middle = (from + to) >> 1;
    const range = set[middle] as readonly [number, number];
    if (code < range[0]) to = middle;
    else if (code > range[1]) from = middle + 1;
    else return true;
  }
  return false;
}

/** The set as a class of a native RegExp with the `u` flag. */
export function classSource(set: CharSet): string {
  const escaped = (code: number): string => `\\u{${code.toString(16)}}`;
  return `[${set.map(([low, high]) => (low === high ? escaped(low) : `${escaped(low)}-${escaped(high)}`)).join('')}]`;
}
