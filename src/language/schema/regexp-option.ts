import { compileRegexp, type Regexp } from '../regexp/compile.ts';
import { compileNameRegexp, type NameRegexp } from '../regexp/name-regexp.ts';
import { named, refine, type Schema, text } from './options.ts';

export const regexp: Schema<Regexp> = named('regexp', refine(text, compileRegexp));

/** A regexp for the names of containers, labels, annotations or variables. */
export const nameRegexp: Schema<NameRegexp> = named('regexp', refine(text, compileNameRegexp));

/** A regexp whose named groups become fields. */
export const extractingRegexp: Schema<Regexp> = refine(regexp, (compiled) => {
  if (compiled.groupNames.some(Boolean)) return compiled;
  throw new Error('has no named group such as (?P<level>\\w+), so it would extract nothing');
});
