import { compileRegexp, type Regexp } from '../regexp/compile.ts';
import { named, refine, type Schema, text } from './options.ts';

export const regexp: Schema<Regexp> = named('regexp', refine(text, compileRegexp));
