/** Past this many characters in all, the API server cuts each warning short and drops the last ones. */
const totalCharacters = 4000;
const longestWarning = 500;
const longestList = 400;

/** What a Pod's author is told. Where not all of it fits, advice is what goes. */
export interface Warnings {
  /** Logs that will not arrive. */
  losses: string[];
  advice: string[];
}

/** Joins the items into as few lists as fit in a warning each. */
export function inLists(items: readonly string[]): string[] {
  const lists: string[] = [];
  for (const item of items) {
    const last = lists.at(-1);
    if (last !== undefined && last.length + item.length < longestList) lists[lists.length - 1] = `${last}, ${item}`;
    else lists.push(item);
  }
  return lists;
}

/** Warnings as the API server passes them on: without repeats or control characters, and within its limits. */
export function fitWarnings({ losses, advice }: Warnings): string[] {
  const all = [...new Set([...losses, ...advice])].map(
    (text) =>
      `tailcar: ${text
        .replace(/\p{Cc}/gu, ' ')
        .slice(0, longestWarning)
        .toWellFormed()}`,
  );
  let used = 0;
  const kept = all.filter((warning) => {
    used += warning.length;
    return used <= totalCharacters;
  });
  return kept.length === all.length ? all : [...kept, `tailcar: ${all.length - kept.length} more warnings`];
}
