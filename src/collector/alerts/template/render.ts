import {
  type Assignment,
  type Expression,
  type Node,
  type Template,
  templateLimits,
} from '../../../language/alerts/template.ts';
import { isFields } from '../../events/json.ts';
import { functions, member } from './functions.ts';
import { Escaped, isTrue, OwnText, plain, sortedEntries } from './values.ts';
import { JsonWriter, TextWriter, type Writer } from './writers.ts';

const charactersPerStep = 64;

/** Throws if it would pass a limit, or if the template's own text makes no JSON. The message holds no value. */
export function renderTemplate(template: Template, data: unknown, isJson: boolean): string {
  const writer = isJson ? new JsonWriter() : new TextWriter();
  new Rendering(writer, data).list(template, data);
  return writer.end();
}

/** The first character that it writes as it stands, other than a space. */
export function firstCharacter(nodes: Template): string | undefined {
  for (const node of nodes) {
    const first = node.kind === 'text' ? node.text.trim()[0] : 'body' in node ? firstCharacter(node.body) : undefined;
    if (first) return first;
  }
  return undefined;
}

type Jump = 'break' | 'continue' | undefined;

class Rendering {
  readonly #writer: Writer;
  readonly #variables: unknown[];
  #steps = 0;

  constructor(writer: Writer, data: unknown) {
    this.#writer = writer;
    this.#variables = [data];
  }

  list(nodes: Template, dot: unknown): Jump {
    for (const node of nodes) {
      const jump = this.#run(node, dot);
      if (jump) return jump;
    }
    return undefined;
  }

  #run(node: Node, dot: unknown): Jump {
    this.#spend(1);
    if (node.kind === 'text') return this.#write(new OwnText(node.text));
    if (!('value' in node)) return node.kind;
    const value = this.#evaluate(node.value, dot);
    if (node.kind === 'range') return this.#range(node, plain(value), dot);
    for (const slot of node.slots) this.#variables[slot] = value;
    if (node.kind === 'action') return node.slots.length === 0 ? this.#write(value) : undefined;
    this.#spendOn(value, false);
    return isTrue(value) ? this.list(node.body, node.kind === 'with' ? value : dot) : this.list(node.otherwise, dot);
  }

  /** A value that is neither list nor map counts as a list of one. */
  #range(
    { slots, body, otherwise }: Assignment & Record<'body' | 'otherwise', Node[]>,
    value: unknown,
    dot: unknown,
  ): Jump {
    this.#spendOn(value, false);
    const entries = isFields(value) ? sortedEntries(value) : [...[value ?? []].flat().entries()];
    for (const entry of entries) {
      this.#spend(1);
      for (const [index, slot] of slots.entries()) this.#variables[slot] = entry[index + 2 - slots.length];
      if (this.list(body, entry[1]) === 'break') break;
    }
    return entries.length === 0 ? this.list(otherwise, dot) : undefined;
  }

  #evaluate(expression: Expression, dot: unknown): unknown {
    this.#spend(1);
    switch (expression.kind) {
      case 'constant':
        return typeof expression.value === 'string' ? new OwnText(expression.value) : expression.value;
      case 'dot':
        return dot;
      case 'variable':
        return this.#variables[expression.slot];
      case 'keys':
        this.#spend(expression.keys.length);
        return expression.keys.reduce(member, plain(this.#evaluate(expression.of, dot)));
      case 'call':
        return this.#call(expression, dot);
    }
  }

  #call({ name, args }: Extract<Expression, { kind: 'call' }>, dot: unknown): unknown {
    const values: unknown[] = [];
    for (const arg of args) {
      const value = this.#evaluate(arg, dot);
      this.#spendOn(value, /print|escape|html|urlquery/i.test(name));
      if ((name === 'and' || name === 'or') && isTrue(value) === (name === 'or')) return value;
      values.push(value);
    }
    if (name === 'and' || name === 'or') return values.at(-1);
    const result = functions[name](values.map(plain));
    this.#spendOn(result, false);
    return result;
  }

  #write(value: unknown): undefined {
    this.#spendOn(value, true);
    if (value instanceof OwnText) this.#writer.own(value.text);
    else this.#writer.value(value);
    if (this.#writer.length > templateLimits.outputCharacters) {
      throw new Error(`it writes more than the limit of ${templateLimits.outputCharacters} characters`);
    }
  }

  /** Charges for going over a value, before that is done. */
  #spendOn(value: unknown, isDeep: boolean): void {
    const text = value instanceof OwnText || value instanceof Escaped ? value.text : value;
    if (typeof text === 'string') this.#spend(text.length / charactersPerStep);
    else if (Array.isArray(value) || isFields(value)) {
      const entries = Object.entries(value);
      this.#spend(entries.length);
      for (const [key, child] of entries) {
        this.#spendOn(key, false);
        if (isDeep) this.#spendOn(child, true);
      }
    }
  }

  #spend(steps: number): void {
    this.#steps += steps;
    if (this.#steps > templateLimits.steps)
      throw new Error(`it takes more than the limit of ${templateLimits.steps} steps`);
  }
}
