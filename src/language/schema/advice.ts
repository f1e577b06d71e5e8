import type { Schema } from './options.ts';

/** Adds warnings about values that Loggie accepts, but that cannot be what the author meant. */
export function withAdvice<T>(schema: Schema<T>, advise: (input: unknown) => string[]): Schema<T> {
  return { ...schema, advise } as Schema<T>;
}
