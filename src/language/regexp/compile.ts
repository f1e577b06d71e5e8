// Go's RE2 patterns. A text runs on a native RegExp where that is proved to be quick, and otherwise on linear.ts.
import { safetyProof } from './cost.ts';
import type { Groups } from './engine.ts';
import { firstTry } from './first-try.ts';
import { linearEngine } from './linear.ts';
import { meansTheSameNatively, nativeEngine } from './native.ts';
import { checkRegexp, parseRegexp } from './parse.ts';
import { compileProgram } from './program.ts';
import { compileTemplate, replaceAll } from './replace.ts';
import { canBeEmpty, certainChars, certainGroups } from './syntax.ts';

export type { Groups };

/**
 * A pattern in Go's RE2 syntax. No text can make it take more than linear time. Where even that would be too long,
 * a search throws `RegexpTooCostly`.
 */
export interface Regexp {
  readonly source: string;
  /** By group number. The whole match and unnamed groups have the empty name. */
  readonly groupNames: readonly string[];
  /** Whether a group is sure to hold text in every match. */
  neverEmpty(group: number): boolean;
  test(text: string): boolean;
  exec(text: string): Groups | null;
  /** A function that replaces every match. `template` is as in Go: `$1`, `${name}`, `$$`. */
  replacer(template: string): (text: string) => string;
}

/** A native RegExp keeps a stack entry for each character of a loop, and throws when that passes 64 MiB. */
const longestNativeText = 256 * 1024;
/** Looking for a character is hundreds of times quicker than a slow search that fails for lack of it. */
const mostCharsLookedFor = 16;

/** Throws an error that names the fault if `source` is not valid. */
export function compileRegexp(source: string): Regexp {
  const { groupNames } = checkRegexp(source);
  // Built on first use: the webhook holds thousands of patterns that it never runs.
  const matcher = once(() => matcherOf(source));
  return {
    source,
    groupNames,
    neverEmpty: (group) => matcher().neverEmpty(group),
    test: (text) => matcher().test(text),
    exec: (text) => matcher().exec(text),
    replacer: (template) => matcher().replacer(template),
  };
}

function matcherOf(source: string): Omit<Regexp, 'source' | 'groupNames'> {
  const { syntax, groupNames } = parseRegexp(source);
  const nativeLimit = meansTheSameNatively(syntax) ? longestNativeText : -1;
  const proof = once(() => safetyProof(compileProgram(syntax)));
  const native = once(() => nativeEngine(syntax));
  const linear = once(() => linearEngine(compileProgram(syntax), groupNames.length));
  const tryAnywhere = once(() => firstTry(syntax, groupNames.length, false));
  const tryAtStart = once(() => firstTry(syntax, groupNames.length, true));
  const needed = once(() => [...new Set(certainChars(syntax))].slice(-mostCharsLookedFor));

  const mayMatch = (text: string): boolean => needed().every((char) => text.includes(char));
  const execSlowly = (text: string): Groups | null => (mayMatch(text) ? linear().exec(text) : null);
  const isSafe = ({ length }: string): boolean => length <= nativeLimit && proof()(length);
  const execWithCare = (text: string): Groups | null => {
    if (text.length > nativeLimit) return execSlowly(text);
    const attempt = tryAnywhere().isSafe(text.length) ? tryAnywhere() : tryAtStart();
    const groups = attempt.isSafe(text.length) ? attempt.exec(text) : undefined;
    return groups === undefined ? execSlowly(text) : groups;
  };
  return {
    neverEmpty: (group) => certainGroups(syntax).some(({ index, item }) => index === group && !canBeEmpty(item)),
    test: (text) => (isSafe(text) ? native().test(text) : execWithCare(text) !== null),
    exec: (text) => (isSafe(text) ? native().exec(text) : execWithCare(text)),
    replacer(template) {
      const expand = compileTemplate(template, groupNames);
      return (text) => {
        if (isSafe(text)) return replaceAll(native(), text, expand);
        return mayMatch(text) ? replaceAll(linear(), text, expand) : text;
      };
    },
  };
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}
