/** The whole match, then each group. One that took no part is undefined. */
export type Groups = readonly (string | undefined)[];

/** One way to run a pattern. All give the same results. */
export interface Engine {
  test(text: string): boolean;
  exec(text: string): Groups | null;
  /** Visits the matches from left to right. After an empty one the search moves on by a character. */
  forEachMatch(text: string, visit: (groups: Groups, start: number) => void): void;
}

/** A search was given up, since this pattern on this text would take too much time or memory. */
export class RegexpTooCostly extends Error {}

/** For a search whose failure nothing could count: one that is given up finds nothing. */
export function unlessTooCostly<T>(search: () => T): T | undefined {
  try {
    return search();
  } catch (error) {
    if (error instanceof RegexpTooCostly) return undefined;
    throw error;
  }
}

export function afterChar(text: string, at: number): number {
  return at + ((text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1);
}
