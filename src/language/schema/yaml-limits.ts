// Stops a YAML text at its first excess, before the library's recursive and costly stages have seen it.
import { CST, isAlias, isMap, isNode, isPair, isScalar, isSeq, Lexer, type LineCounter, type Node, Parser } from 'yaml';
import { configLimits } from './limits.ts';

export class YamlExcess extends Error {
  readonly offset: number;

  constructor(message: string, offset: number) {
    super(message);
    this.offset = offset;
  }
}

export interface YamlLimits {
  yamlDepth: number;
  yamlValues: number;
}

const tooDeep = (levels: number): string => `is nested deeper than the limit of ${levels} levels`;
const tooMany = (values: number): string => `has more than the limit of ${values} values, with aliases written out`;

/** A key, a colon, a value and a comma, and one to spare for a dash, a bracket or an anchor. */
const tokensPerValue = 5;
const blanks = new Set<string | null>(['space', 'newline', 'comment', 'scalar']);

/** The input of the library's `Composer`. It ends at the first thing that is no YAML. */
export function* boundedTokens(text: string, lineCounter: LineCounter, limits: YamlLimits): Generator<CST.Token> {
  const parser = new Parser(lineCounter.addNewLine);
  let tokens = 0;
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // Beside the open collections, the stack holds the document and a scalar.
    if (parser.stack.length > limits.yamlDepth + 2) throw new YamlExcess(tooDeep(limits.yamlDepth), parser.offset);
    if (!blanks.has(CST.tokenType(lexeme)) && ++tokens > tokensPerValue * limits.yamlValues) {
      throw new YamlExcess(tooMany(limits.yamlValues), parser.offset);
    }
  }
  yield* parser.end();
}

interface Anchor {
  node: Node;
  uses: number;
  /** Unset while the walk is still inside the node. */
  size?: { values: number; characters: number; levels: number };
}

/** Puts each alias's node in its place, and measures the tree as if that node were written out there. */
export function inlineAliases(root: unknown, textLength: number): void {
  const { yamlAliases, yamlBytes, yamlDepth, yamlGrowth, yamlValues } = configLimits;
  const anchors = new Map<string, Anchor>();
  let values = 0;
  let characters = 0;
  let deepest = 0;

  const walk = (node: unknown, level: number): unknown => {
    if (!isNode(node)) return node;
    const refusal = (message: string): YamlExcess => new YamlExcess(message, node.range?.[0] ?? 0);
    const anchor = isAlias(node) ? anchors.get(node.source) : undefined;
    if (!isAlias(node)) {
      measure(node, level);
    } else if (!anchor?.size) {
      throw refusal(
        `invalid YAML: an alias ${anchor ? 'is inside its own anchor' : 'has no anchor before it'}; quote text that starts with "*"`,
      );
    } else {
      if (++anchor.uses > yamlAliases) throw refusal(`has more than the limit of ${yamlAliases} aliases of one anchor`);
      values += anchor.size.values;
      characters += anchor.size.characters;
      deepest = Math.max(deepest, level + anchor.size.levels);
    }
    if (deepest > yamlDepth) throw refusal(tooDeep(yamlDepth));
    if (values > yamlValues) throw refusal(tooMany(yamlValues));
    if (characters > yamlBytes)
      throw refusal(`with aliases written out, is larger than the limit of ${yamlBytes} bytes`);
    if (characters + values > yamlGrowth * (textLength + 1)) {
      throw refusal(`its aliases make it longer than the limit of ${yamlGrowth} times its text`);
    }
    return anchor?.node ?? node;
  };

  const measure = (node: Node, level: number): void => {
    const anchor: Anchor = { node, uses: 0 };
    if (node.anchor) anchors.set(node.anchor, anchor);
    const before = { values, characters, deepest };
    deepest = isScalar(node) ? level : level + 1;
    values++;
    if (isScalar(node)) characters += node.source?.length ?? 0;
    const items: unknown[] = isMap(node) || isSeq(node) ? node.items : [];
    for (const [index, item] of items.entries()) {
      if (isPair(item)) {
        // A key and its value count as one.
        if (item.key && item.value) values--;
        item.key = walk(item.key, level + 1);
        item.value = walk(item.value, level + 1);
      } else {
        items[index] = walk(item, level + 1);
      }
    }
    anchor.size = {
      values: values - before.values,
      characters: characters - before.characters,
      levels: deepest - level,
    };
    deepest = Math.max(deepest, before.deepest);
  };

  walk(root, 0);
}
