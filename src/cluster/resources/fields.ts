// Builders for the parts of Kubernetes objects that tailcar reads. Anything else in an object is left out.
import * as v from 'valibot';
import { mapOf, type Schema } from '../../language/schema/options.ts';
import { formatPath } from '../../language/schema/problems.ts';

/** In a manifest an empty key is null, which means the same as no key. */
export function maybe<T>(schema: Schema<T>): Schema<T | undefined> {
  return v.nullish(schema, () => undefined) as Schema<T | undefined>;
}

export function list<T>(item: Schema<T>): Schema<T[]> {
  return v.nullish(v.array(item), () => []);
}

export function part<const Entries extends v.ObjectEntries>(
  entries: Entries,
): Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>>> {
  const object: Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>>> = v.object(entries);
  return v.nullish(object, () => ({}));
}

export const string: Schema<string> = v.nullish(v.string(), '');
export const strings: Schema<Record<string, string>> = v.nullish(
  mapOf(v.string('must be a string: put it in quotes')),
  () => ({}),
);
export const quantities: Schema<Record<string, string>> = v.nullish(
  mapOf(v.pipe(v.union([v.string(), v.number()]), v.transform(String))),
  () => ({}),
);

/** Throws an error that names the first wrong field. */
export function readObject<T>(schema: Schema<T>, input: unknown): T {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [{ path = [], message }] = result.issues;
  const place = formatPath(path.map(({ key }) => (typeof key === 'number' ? key : String(key))));
  throw new Error(place ? `${place}: ${message}` : message);
}
