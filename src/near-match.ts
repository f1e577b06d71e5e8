const longestCompared = 64;

/** `; did you mean "x"?` when a candidate is a likely typo of `word`, otherwise nothing. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  if (word.length > longestCompared) return '';
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase(), bestDistance);
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best === undefined ? '' : `; did you mean "${best}"?`;
}

/** Insertions, deletions, substitutions and swaps of neighbours. It stops counting at `enough`. */
function editDistance(a: string, b: string, enough: number): number {
  if (Math.abs(a.length - b.length) >= enough) return enough;
  let twoBack: number[] = [];
  let oneBack = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const substitute = (oneBack[j - 1] as number) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const swap = isSwap ? (twoBack[j - 2] as number) + 1 : substitute;
      row.push(Math.min((oneBack[j] as number) + 1, (row[j - 1] as number) + 1, substitute, swap));
    }
    if (Math.min(...row) >= enough) return enough;
    [twoBack, oneBack] = [oneBack, row];
  }
  return oneBack[b.length] as number;
}
