// Parses Go's text/template, without the parts that let a template call itself.
import { describeError } from '../../errors.ts';
import { didYouMean } from '../../near-match.ts';
import { type Piece, piecesOf, unquote } from './template-tokens.ts';

export const templateLimits = {
  bytes: 16 * 1024,
  /** Of blocks, and of calls. */
  depth: 16,
  /** For one request. A step is an action, a value, a turn of a loop, or 64 characters that are handled. */
  steps: 200_000,
  outputCharacters: 1024 ** 2,
};

const many = Number.POSITIVE_INFINITY;

/** The least and the most arguments of each. */
const arities = {
  and: [1, many],
  or: [1, many],
  not: [1, 1],
  eq: [2, many],
  ne: [2, 2],
  lt: [2, 2],
  le: [2, 2],
  gt: [2, 2],
  ge: [2, 2],
  len: [1, 1],
  index: [1, many],
  slice: [1, 3],
  print: [0, many],
  println: [0, many],
  printf: [1, many],
  html: [1, many],
  urlquery: [1, many],
  escape: [1, 1],
  pruneEscape: [1, 1],
} satisfies Record<string, [number, number]>;

export type FunctionName = keyof typeof arities;

export type Expression =
  | { kind: 'constant'; value: string | number | boolean | null }
  | { kind: 'dot' }
  /** Variables are numbered. 0 is `$`. */
  | { kind: 'variable'; slot: number }
  | { kind: 'keys'; of: Expression; keys: string[] }
  | { kind: 'call'; name: FunctionName; args: Expression[] };

/** `slots` are the variables that get the value, or a range's key and element. */
export interface Assignment {
  value: Expression;
  slots: number[];
}

export type Node =
  | { kind: 'text'; text: string }
  | { kind: 'break' | 'continue' }
  | ({ kind: 'action' } & Assignment)
  | ({ kind: 'if' | 'with' | 'range'; body: Node[]; otherwise: Node[] } & Assignment);

export type Template = readonly Node[];

const constants: Record<string, boolean | null> = { true: true, false: false, nil: null };

/** Throws at the first fault, with its line. */
export function parseTemplate(source: string): Template {
  if (Buffer.byteLength(source) > templateLimits.bytes) {
    throw new Error(`is longer than the limit of ${templateLimits.bytes} bytes`);
  }
  const parser = new Parser(piecesOf(source));
  try {
    return parser.whole();
  } catch (error) {
    throw new Error(`line ${parser.line}: ${describeError(error)}`);
  }
}

class Parser {
  line = 1;
  /** Last first, as are `#words`. */
  readonly #pieces: Piece[];
  #words: string[] = [];
  readonly #variables = [{ name: '$', slot: 0 }];
  #slots = 1;
  #loops = 0;

  constructor(pieces: Piece[]) {
    this.#pieces = pieces.reverse();
  }

  whole(): Template {
    const [nodes, end] = this.#list(0);
    if (end) throw new Error(`{{${end}}} has no block to end`);
    return nodes;
  }

  #list(depth: number): [Node[], 'end' | 'else' | undefined] {
    const nodes: Node[] = [];
    for (let piece = this.#pieces.pop(); piece; piece = this.#pieces.pop()) {
      if ('text' in piece) {
        if (piece.text) nodes.push({ kind: 'text', text: piece.text });
        continue;
      }
      this.line = piece.line;
      this.#words = piece.words.reverse();
      if (this.#accept('else')) return [nodes, 'else'];
      if (this.#accept('end')) return [nodes, this.#ending('end')];
      nodes.push(this.#node(depth));
    }
    return [nodes, undefined];
  }

  #node(depth: number): Node {
    const refused = this.#accept('define', 'template', 'block');
    if (refused) throw new Error(`{{${refused}}} is not supported`);
    const jump = this.#accept('break', 'continue');
    if (jump && this.#loops === 0) throw new Error(`{{${jump}}} stands outside a range`);
    if (jump) return this.#ending({ kind: jump });
    const kind = this.#accept('if', 'with', 'range');
    return kind ? this.#block(kind, depth + 1) : { kind: 'action', ...this.#assignment(1) };
  }

  #block(kind: 'if' | 'with' | 'range', depth: number): Node {
    checkDepth(depth);
    const outerVariables = this.#variables.length;
    const assignment = this.#assignment(kind === 'range' ? 2 : 1);
    const loops = this.#loops;
    if (kind === 'range') this.#loops++;
    const [body, end] = this.#list(depth);
    this.#loops = loops;
    const chained = end === 'else' ? this.#accept('if', 'with') : undefined;
    let [otherwise, last]: [Node[], string | undefined] = [[], end];
    if (chained) [otherwise, last] = [[this.#block(chained, depth + 1)], 'end'];
    else if (end === 'else') [otherwise, last] = this.#list(this.#ending(depth));
    if (last !== 'end') throw new Error(`{{${kind}}} has no {{end}}`);
    this.#variables.length = outerVariables;
    return { kind, ...assignment, body, otherwise };
  }

  #assignment(mostVariables: 1 | 2): Assignment {
    const words = this.#words;
    const count = mostVariables === 2 && words.at(-2) === ',' ? 2 : 1;
    const operator = words.at(-2 * count);
    const isAssigning = operator === ':=' || operator === '=';
    const names = isAssigning ? words.splice(-2 * count).filter((_, index) => index % 2 === 1) : [];
    if (!names.every((name) => /^\$[^.]*$/.test(name))) throw new Error(`only a variable can stand before ${operator}`);
    const value = this.#ending(this.#pipeline(0));
    const slots = names.reverse().map((name) => (operator === '=' ? this.#slotOf(name) : this.#declare(name)));
    return { value, slots };
  }

  /** `a | f b` is `f b a`. */
  #pipeline(depth: number): Expression {
    let value: Expression | undefined;
    let level = depth;
    do value = this.#command(++level, value);
    while (this.#accept('|'));
    return value;
  }

  #command(depth: number, piped: Expression | undefined): Expression {
    checkDepth(depth);
    const name = this.#accept(...(Object.keys(arities) as FunctionName[]));
    const args: Expression[] = [];
    while (!/^[|)]/.test(this.#words.at(-1) ?? '|')) args.push(this.#operand(depth));
    if (piped) args.push(piped);
    if (!name) {
      if (args[0] && args.length === 1 && !piped) return args[0];
      throw new Error(
        args.length === 0 || (piped && args.length === 1) ? 'a value is missing' : 'only a function takes arguments',
      );
    }
    const [least, most] = arities[name];
    if (args.length < least || args.length > most) throw new Error(`${name} cannot take ${args.length} arguments`);
    return { kind: 'call', name, args };
  }

  #operand(depth: number): Expression {
    const word = this.#words.pop() ?? '';
    if (/^["`]/.test(word)) return { kind: 'constant', value: unquote(word) };
    if (/^[-+\d]/.test(word)) return { kind: 'constant', value: Number(word) };
    if (Object.hasOwn(constants, word)) return { kind: 'constant', value: constants[word] ?? null };
    if (word === '.') return { kind: 'dot' };
    if (word[0] === '.') return withKeys({ kind: 'dot' }, word);
    if (word[0] === '$') return withKeys({ kind: 'variable', slot: this.#slotOf(word.split('.')[0] ?? '') }, word);
    if (word === '(') {
      const inner = this.#pipeline(depth);
      const close = this.#words.pop();
      if (close?.[0] !== ')') throw new Error('a ( has no )');
      return withKeys(inner, close);
    }
    if (Object.hasOwn(arities, word)) throw new Error(`put the call of ${word} in parentheses`);
    throw new Error(`"${word}" is not a known function${didYouMean(word, Object.keys(arities))}`);
  }

  #declare(name: string): number {
    this.#variables.push({ name, slot: this.#slots });
    return this.#slots++;
  }

  #slotOf(name: string): number {
    const variable = this.#variables.findLast((one) => one.name === name);
    if (!variable) throw new Error(`the variable ${name} is not declared`);
    return variable.slot;
  }

  #accept<const Word extends string>(...choices: Word[]): Word | undefined {
    const found = choices.find((choice) => choice === this.#words.at(-1));
    if (found) this.#words.pop();
    return found;
  }

  /** `result`, if the action ends here. */
  #ending<const T>(result: T): T {
    if (this.#words.length > 0) throw new Error(`"${this.#words.at(-1)}" cannot stand there`);
    return result;
  }
}

function withKeys(of: Expression, word: string): Expression {
  const [, ...keys] = word.split('.');
  return keys.length === 0 ? of : { kind: 'keys', of, keys };
}

function checkDepth(depth: number): void {
  if (depth > templateLimits.depth) throw new Error(`it is nested deeper than the limit of ${templateLimits.depth}`);
}
