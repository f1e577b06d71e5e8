import { RE2JS } from 're2js';
import { compileTemplate } from './replace.ts';

/** The whole match, then each group. One that took no part is undefined. */
export type Groups = readonly (string | undefined)[];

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

/** Throws an error that names the fault if `source` is not valid. */
export function compileRegexp(source: string): Regexp {
  const compiled = RE2JS.compile(source);
  const groupNames = Array.from({ length: compiled.groupCount() + 1 }, () => '');
  for (const [name, index] of Object.entries(compiled.namedGroups())) groupNames[index] = name;
  return {
    source,
    groupNames,
    neverEmpty: () => false,
    test: (text) => compiled.matcher(text).find(),
    exec(text) {
      const matcher = compiled.matcher(text);
      return matcher.find() ? groupNames.map((_, group) => matcher.group(group) ?? undefined) : null;
    },
    replacer(template) {
      const expand = compileTemplate(template, groupNames);
      return (text) => compiled.matcher(text).replaceAll((...groups) => expand(groups.slice(0, groupNames.length)));
    },
  };
}
