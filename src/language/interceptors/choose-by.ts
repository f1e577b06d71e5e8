import * as v from 'valibot';
import type { Output, Schema } from '../schema/options.ts';
import { anything, refine } from '../schema/options.ts';

/** One of several schemas, chosen by what `nameOf` finds in the input. `otherwise` must refuse all it is given. */
export function chooseBy<const Choices extends Record<string, Schema>>(
  choices: Choices,
  nameOf: (input: unknown) => string | undefined,
  otherwise: Schema,
): Schema<Output<Choices[keyof Choices]>> {
  const refusal = { ...otherwise, open: true };
  const chosen = v.lazy((input) => {
    const name = nameOf(input) ?? '';
    return (Object.hasOwn(choices, name) && choices[name]) || refusal;
  });
  return { ...chosen, choices } as Schema<Output<Choices[keyof Choices]>>;
}

/** Refuses any input, with the reason that `explain` gives for it. */
export function refusing(explain: (input: unknown) => string): Schema<never> {
  return refine(anything, (input) => {
    throw new Error(explain(input));
  });
}
