// The building blocks of every config schema, with Loggie's rules for YAML values.
import * as v from 'valibot';
import { describeError } from '../../errors.ts';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { parseDuration } from './durations.ts';

export type Schema<T = unknown> = v.GenericSchema<unknown, T>;
export type Output<S extends Schema> = v.InferOutput<S>;

/** Converts a parsed value further; what `convert` throws becomes the error at that place. */
export function refine<A, B>(schema: Schema<A>, convert: (value: A) => B): Schema<B> {
  return v.pipe(
    schema,
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      try {
        return convert(dataset.value);
      } catch (error) {
        addIssue({ message: describeError(error) });
        return NEVER;
      }
    }),
  );
}

/** Gives a schema the type name that the reference pages show. */
export function named<T>(typeName: string, schema: Schema<T>): Schema<T> {
  return { ...schema, typeName } as Schema<T>;
}

/** Messages name the kind of a wrong value, never the value: it may be a password. */
function kindOf(value: unknown): string {
  if (value === null || value === undefined) return 'empty';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'a map' : `a ${typeof value}`;
}

function expected(what: string): (issue: { input: unknown }) => string {
  return ({ input }) => `must be ${what}, but is ${kindOf(input)}`;
}

const isScalar = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);

export const anything: Schema = named('any', v.unknown());
export const text: Schema<string> = named('string', refine(v.custom(isScalar, expected('a string')), String));
export const flag: Schema<boolean> = named('boolean', v.boolean(expected('true or false, unquoted')));

export const nonEmptyText: Schema<string> = refine(text, (value) => {
  if (value === '') throw new Error('must not be empty');
  return value;
});

export function integer(min = 0, max = Number.MAX_SAFE_INTEGER): Schema<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `at least ${min}` : `from ${min} to ${max}`;
  return named(
    'integer',
    refine(v.number(expected('a plain whole number, unquoted and with no unit')), (value) => {
      if (!Number.isInteger(value) || value < min || value > max) throw new Error(`must be a whole number ${range}`);
      return value;
    }),
  );
}

/** Parses to milliseconds. A bare number is nanoseconds, as in Go. */
export const duration: Schema<number> = named(
  'duration',
  refine(v.custom(isScalar, expected('a duration')), (value) => {
    const milliseconds = typeof value === 'number' && value >= 0 ? value / 1e6 : parseDuration(String(value));
    if (milliseconds === undefined) throw new Error(`"${value}" is not a duration such as 500ms, 30s or 1h30m`);
    return milliseconds;
  }),
);

export function oneOf<const T extends string>(choices: readonly T[]): Schema<T> {
  return named(
    choices.join(' | '),
    refine(text, (value) => {
      const choice = choices.find((candidate) => candidate === value);
      if (choice === undefined) throw new Error(notOneOf(value, choices));
      return choice;
    }),
  );
}

export function notOneOf(value: string, choices: readonly string[]): string {
  return `"${value}" is not supported (supported: ${choices.join(', ')})${didYouMean(value, choices)}`;
}

export function listOf<T>(item: Schema<T>, minLength = 0): Schema<T[]> {
  return v.pipe(v.array(item, expected('a list')), v.minLength(minLength, 'must not be empty'));
}

/** A map with keys of the user's choice. Unlike `v.record`, it keeps keys such as `__proto__`. */
export function mapOf<T>(value: Schema<T>): Schema<Record<string, T>> {
  return named(
    'map',
    v.pipe(
      v.custom<Record<string, unknown>>(isRecord, expected('a map')),
      v.rawTransform(({ dataset, addIssue }) => {
        const input = dataset.value;
        const entries = Object.entries(input).map(([key, raw]) => {
          const { output, issues = [] } = v.safeParse(value, raw);
          for (const { message, path = [] } of issues) {
            addIssue({ message, path: [{ type: 'object', origin: 'value', input, key, value: raw }, ...path] });
          }
          return [key, output as T] as const;
        });
        return Object.fromEntries(entries);
      }),
    ),
  );
}

/** A map with known keys. Any other key gets a warning from `parseOptions`. */
export function section<const Entries extends v.ObjectEntries>(entries: Entries) {
  const object = v.object(entries, (issue) => (issue.expected === 'Object' ? expected('a map')(issue) : 'is required'));
  // valibot takes a list for an object with no keys, so a guard stands in for lists.
  const guard = v.never(expected('a map'));
  const guarded: Schema<v.InferOutput<typeof object>> = v.lazy((input) => (Array.isArray(input) ? guard : object));
  return guarded;
}

/** One of several sections, chosen by the value of `type`. */
export function byType<const Choices extends Record<string, Schema>>(
  choices: Choices,
  defaultType?: keyof Choices & string,
): Schema<Output<Choices[keyof Choices]>> {
  const unknownType = v.object({ type: oneOf(Object.keys(choices)) }, (issue) =>
    issue.expected === 'Object' ? expected('a map')(issue) : 'is required',
  );
  const chosen = v.lazy((input) => {
    const type = isRecord(input) ? String(input.type ?? defaultType) : '';
    return (Object.hasOwn(choices, type) && choices[type]) || { ...unknownType, open: true };
  });
  return { ...chosen, choices } as Schema<Output<Choices[keyof Choices]>>;
}

export function required<T>(schema: Schema<T>, description: string): Schema<T> {
  return { ...schema, description } as Schema<T>;
}

/** `fallback` is written as a user would write it, and parsed like their input. */
export function withDefault<T>(schema: Schema<T>, fallback: NonNullable<unknown>, description: string): Schema<T> {
  return { ...v.nullish(schema, fallback), description } as Schema<T>;
}

export function optional<T>(schema: Schema<T>, description: string): Schema<T | undefined> {
  return { ...v.nullish(schema, () => undefined), description } as Schema<T | undefined>;
}

/** A Loggie option that tailcar accepts but does not act on. Setting it gives a warning with the reason. */
export function unsupported(reason: string): Schema {
  return { ...v.optional(v.unknown()), unsupported: reason } as Schema;
}
