import { RE2JS } from 're2js';

/** A pattern in Go's RE2 syntax. No text can make it take more than linear time. */
export interface Regexp {
  readonly source: string;
  test(text: string): boolean;
}

/** Throws an error that names the fault if `source` is not valid. */
export function compileRegexp(source: string): Regexp {
  const compiled = RE2JS.compile(source);
  return { source, test: (text) => compiled.matcher(text).find() };
}
