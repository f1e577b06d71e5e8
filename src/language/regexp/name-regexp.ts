// The regexps that the webhook itself runs. Kubernetes names are short and ASCII, so they need no Unicode tables and
// no proof of speed, each of which costs milliseconds on first use.
import { charge } from '../schema/budget.ts';
import { asciiOfUnicodeClass } from './char-classes.ts';
import type { Regexp } from './compile.ts';
import type { Engine } from './engine.ts';
import { linearEngine } from './linear.ts';
import { checkRegexp, parseRegexp } from './parse.ts';
import { compileProgram } from './program.ts';
import { compileTemplate, replaceAll } from './replace.ts';

export interface NameRegexp extends Pick<Regexp, 'source' | 'test' | 'replacer'> {
  /** A name takes at most this many steps for each of its characters. */
  readonly parts: number;
}

/** That of a label's or an annotation's key. A longer name never matches. */
const longestName = 317;

export function compileNameRegexp(source: string): NameRegexp {
  const { groupNames, parts } = checkRegexp(source);
  charge('nameRegexpParts', parts);
  // An engine can be a hundred times the size of its source, so it is kept only while there is room.
  let kept: WeakRef<Engine> | undefined;
  const engine = (): Engine => {
    const known = kept?.deref();
    if (known) return known;
    const made = linearEngine(compileProgram(parseRegexp(source, asciiOfUnicodeClass).syntax), groupNames.length);
    kept = new WeakRef(made);
    return made;
  };
  return {
    source,
    parts,
    test: (name) => name.length <= longestName && engine().test(name),
    replacer(template) {
      const expand = compileTemplate(template, groupNames);
      return (name) => (name.length <= longestName ? replaceAll(engine(), name, expand) : name);
    },
  };
}
