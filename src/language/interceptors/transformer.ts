import * as v from 'valibot';
import { isRecord } from '../../objects.ts';
import {
  listOf,
  type Output,
  refine,
  required,
  type Schema,
  section,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { type Action, actionSchema } from './actions.ts';
import { condition } from './conditions.ts';

export const branchSchema = refine(
  section({
    if: required(condition, 'Conditions joined by `AND` or by `OR`, each with an optional `NOT` before it.'),
    then: required(listOf(actionSchema), 'The actions to run if it holds.'),
    else: withDefault(listOf(actionSchema), [], 'The actions to run if it does not.'),
  }),
  (branch) => ({ name: 'if' as const, condition: branch.if, whenTrue: branch.then, whenFalse: branch.else }),
);

export type TransformerEntry = Action | Output<typeof branchSchema>;

const entry = v.lazy(
  (input): Schema<TransformerEntry> =>
    isRecord(input) && !('action' in input) && ('if' in input || 'then' in input) ? branchSchema : actionSchema,
);

export const transformerOptions = {
  actions: withDefault(listOf(entry), [], 'Actions and `if` entries, run in order.'),
  ignoreError: unsupported('set it on an action'),
};
