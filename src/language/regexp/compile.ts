// Go's RE2 patterns. A text runs on a native RegExp where that is proved to be quick, and otherwise on linear.ts.
import { safetyProof } from './cost.ts';
import type { Groups } from './engine.ts';
import { firstTry } from './first-try.ts';
import { linearEngine } from './linear.ts';
import { meansTheSameNatively, nativeEngine } from './native.ts';
import { parseRegexp } from './parse.ts';
import { compileProgram } from './program.ts';
import { compileTemplate, replaceAll } from './replace.ts';
import { canBeEmpty, certainGroups } from './syntax.ts';

export type { Groups };

/** A pattern in Go's RE2 syntax. No text can make it take more than linear time. */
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

/** At worst, matching takes time in proportion to this times the text's length. */
const maxInstructions = 5000;
/** A native RegExp keeps a stack entry for each character of a loop, and throws when that passes 64 MiB. */
const longestNativeText = 256 * 1024;

/** Throws an error that names the fault if `source` is not valid. */
export function compileRegexp(source: string): Regexp {
  const { syntax, groupNames } = parseRegexp(source);
  compileProgram(syntax, maxInstructions);
  const nativeLimit = meansTheSameNatively(syntax) ? longestNativeText : -1;
  // All built on first use: the webhook holds thousands of patterns that it never runs.
  const proof = once(() => safetyProof(compileProgram(syntax)));
  const native = once(() => nativeEngine(syntax));
  const linear = once(() => linearEngine(compileProgram(syntax), groupNames.length));
  const tryAnywhere = once(() => firstTry(syntax, groupNames.length, false));
  const tryAtStart = once(() => firstTry(syntax, groupNames.length, true));

  const isSafe = ({ length }: string): boolean => length <= nativeLimit && proof()(length);
  const execWithCare = (text: string): Groups | null => {
    if (text.length > nativeLimit) return linear().exec(text);
    const attempt = tryAnywhere().isSafe(text.length) ? tryAnywhere() : tryAtStart();
    const groups = attempt.isSafe(text.length) ? attempt.exec(text) : undefined;
    return groups === undefined ? linear().exec(text) : groups;
  };
  return {
    source,
    groupNames,
    neverEmpty: (group) => certainGroups(syntax).some(({ index, item }) => index === group && !canBeEmpty(item)),
    test: (text) => (isSafe(text) ? native().test(text) : execWithCare(text) !== null),
    exec: (text) => (isSafe(text) ? native().exec(text) : execWithCare(text)),
    replacer(template) {
      const expand = compileTemplate(template, groupNames);
      return (text) => replaceAll(isSafe(text) ? native() : linear(), text, expand);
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
