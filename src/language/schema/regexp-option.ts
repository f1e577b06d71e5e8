import { compileRegexp, type Regexp } from '../regexp/compile.ts';
import { named, refine, type Schema, text } from './options.ts';

export const regexp: Schema<Regexp> = named('regexp', refine(text, compileRegexp));

/** A regexp whose named groups become fields. */
export const extractingRegexp: Schema<Regexp> = refine(regexp, (compiled) => {
  if (compiled.groupNames.some(Boolean)) return compiled;
  throw new Error('has no named group such as (?P<level>\\w+), so it would extract nothing');
});
