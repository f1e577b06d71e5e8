import { type FieldPath, parseFieldPath } from '../field-path.ts';
import { compileRegexp, type Regexp } from '../regexp/compile.ts';
import { floatText } from '../scalars.ts';
import { named, refine, type Schema, text } from '../schema/options.ts';
import { checkArity, choose, parseCall } from './call.ts';

export const conditionForms = {
  equal: { parameters: 'key, value', description: 'The field is this string, number or boolean.' },
  oneOf: { parameters: 'key, value...', description: 'The field equals one of the values.' },
  contain: { parameters: 'key, text', description: 'The field is a string that contains the text.' },
  hasPrefix: { parameters: 'key, text', description: 'The field is a string that starts with the text.' },
  match: {
    parameters: 'key, regexp',
    description: 'The regexp matches in the field. Spaces around commas are lost.',
  },
  exist: { parameters: 'key', description: 'The field is there and is not null.' },
  greater: { parameters: 'key, number', description: 'The number or numeric string is greater. Missing counts as 0.' },
  less: { parameters: 'key, number', description: 'The number or numeric string is less. Missing counts as 0.' },
} as const;

type Name = keyof typeof conditionForms;

export type Check = { negated: boolean; key: FieldPath } & (
  | { name: 'match'; regexp: Regexp }
  | { name: Exclude<Name, 'match'>; values: string[] }
);

export interface Condition {
  join: 'AND' | 'OR';
  checks: Check[];
}

function parseCondition(source: string): Condition {
  const pieces = source.trim().split(/(?<=\))\s+(AND|OR)\s+/);
  const joins = new Set(pieces.filter((_, index) => index % 2 === 1));
  if (joins.size > 1) throw new Error('cannot mix AND with OR: set a field in one `if`, and test it in the next');
  const [, word] = /\)\s+(and|or|&&|\|\|)\s+(?:NOT\s+)?\w+\(/.exec(source) ?? [];
  if (word) throw new Error(`join conditions with AND or OR, not "${word}"`);
  return { join: joins.has('OR') ? 'OR' : 'AND', checks: pieces.filter((_, index) => index % 2 === 0).map(parseCheck) };
}

function parseCheck(source: string): Check {
  const negated = /^NOT\s/.test(source);
  const call = parseCall(negated ? source.slice('NOT'.length) : source);
  const name = choose(call.name, Object.keys(conditionForms) as Name[]);
  // A regexp may hold commas, so its pieces are joined again.
  checkArity(call, conditionForms[name].parameters + (name === 'match' ? '...' : ''));
  const [first = '', ...values] = call.args;
  const key = parseFieldPath(first);
  if (name === 'match') return { negated, key, name, regexp: compileRegexp(values.join(',')) };
  if ((name === 'greater' || name === 'less') && floatText(values.join()) === undefined) {
    throw new Error(`${name} compares with a number, and "${values.join()}" is none`);
  }
  return { negated, key, name, values };
}

export const condition: Schema<Condition> = named('condition', refine(text, parseCondition));
