/** Past this many characters in all, the API server cuts each warning short and drops the last ones. */
const totalCharacters = 4000;
const longestWarning = 500;

/** Warnings as the API server passes them on: without repeats or control characters, and within its limits. */
export function fitWarnings(warnings: readonly string[]): string[] {
  const all = [...new Set(warnings)].map(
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
