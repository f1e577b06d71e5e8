import * as v from 'valibot';
import { anything, refine, type Schema, withDefault } from './options.ts';

/** Like `withDefault`, for text that cannot be empty: as in Loggie, `""` then means the default too. */
export function withTextDefault<T>(schema: Schema<T>, fallback: string, description: string): Schema<T> {
  const blank = refine(anything, () => v.parse(schema, fallback));
  return withDefault(
    v.lazy((input) => (input === '' ? blank : schema)),
    fallback,
    description,
  );
}
