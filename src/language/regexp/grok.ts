import { didYouMean } from '../../near-match.ts';
import { charge } from '../schema/budget.ts';
import { compileRegexp, type Regexp } from './compile.ts';
import { builtInPatterns } from './grok-patterns.ts';

const maxExpandedLength = 64 * 1024;
const maxDepth = 32;

/** With `lenient`, an unknown name stands for any text: the result is then good only for checking the rest. */
export function compileGrok(match: string, custom: ReadonlyMap<string, string>, lenient = false): Regexp {
  let length = 0;
  let complete = true;
  const expand = (source: string, parents: string[]): string => {
    length += source.length;
    if (length > maxExpandedLength) throw new Error(`match expands to more than ${maxExpandedLength} characters`);
    return source.replace(/%\{([A-Za-z_]\w*)(?::([^{}]*))?\}/g, (whole, name: string, field?: string) => {
      if (field !== undefined && !/^\w+$/.test(field)) {
        throw new Error(`${whole}: a field name has only letters, digits and "_"; use move or strconv afterwards`);
      }
      if (parents.includes(name)) throw new Error(`the grok pattern ${name} refers to itself`);
      if (parents.length >= maxDepth) throw new Error(`grok patterns are nested deeper than ${maxDepth} levels`);
      const definition = custom.get(name) ?? builtInPatterns.get(name);
      if (definition === undefined && !lenient) {
        const near = didYouMean(name, [...custom.keys(), ...builtInPatterns.keys()]);
        throw new Error(`there is no grok pattern named ${name}${near}`);
      }
      complete &&= definition !== undefined;
      return `(?${field ? `P<${field}>` : ':'}${expand(definition ?? '.*', [...parents, name])})`;
    });
  };
  let expanded: string;
  try {
    charge('regexpCharacters', 0);
    expanded = expand(match, []);
  } catch (error) {
    // What expands is charged as a regexp. What does not has cost its time too.
    charge('regexpCharacters', length);
    throw error;
  }
  const regexp = compileRegexp(expanded);
  if (regexp.groupNames.some(Boolean) || !complete) return regexp;
  throw new Error('match names no field, as %{WORD:verb} does, so it would extract nothing');
}

/** The definitions in a pattern file: lines of `NAME regexp`, and comments that start with `#`. */
export function parseGrokFile(text: string): [string, string][] {
  return text.split('\n').flatMap((line, index): [string, string][] => {
    const trimmed = line.trim();
    if (trimmed === '' || trimmed.startsWith('#')) return [];
    const [, name, definition] = /^(\w+)\s+(.*)$/s.exec(trimmed) ?? [];
    if (name === undefined || definition === undefined) throw new Error(`line ${index + 1} is not "NAME regexp"`);
    return [[name, definition]];
  });
}
