// Runs a pattern as a native RegExp, which is the fastest way but can take exponential time. cost.ts says when.
import { classSource } from './char-set.ts';
import { afterChar, type Engine } from './engine.ts';
import { type Assertion, allGroups, canBeEmpty, certainGroups, childrenOf, type Syntax } from './syntax.ts';

/**
 * JavaScript and Go differ on two kinds of loop: one whose body can match nothing, and one with a group that only
 * some rounds take part in (JavaScript forgets it in each round).
 */
export function meansTheSameNatively(node: Syntax): boolean {
  if (node.kind === 'repeat' && node.max > 1) {
    if (canBeEmpty(node.item) || allGroups(node.item).length > certainGroups(node.item).length) return false;
  }
  return childrenOf(node).every(meansTheSameNatively);
}

const assertionSources: Record<Assertion, string> = {
  textStart: '^',
  textEnd: '$',
  lineStart: '(?:^|(?<=\\n))',
  lineEnd: '(?:$|(?=\\n))',
  wordEdge: '\\b',
  // V8 also tries an empty match between the halves of a surrogate pair, where neither side is a whole character.
  noWordEdge: '\\B(?:^|(?<=[\\0-\\u{10ffff}]))',
};

function sourceOf(node: Syntax): string {
  switch (node.kind) {
    case 'char':
      return classSource(node.set);
    case 'assert':
      return assertionSources[node.assertion];
    case 'sequence':
      return node.items.map(sourceOf).join('');
    case 'choice':
      return `(?:${node.items.map(sourceOf).join('|')})`;
    case 'group':
      return `(${sourceOf(node.item)})`;
    case 'repeat': {
      const item = sourceOf(node.item);
      // A native `?` refuses a round that matches nothing, and Go's does not.
      if (node.min === 0 && node.max === 1) return node.lazy ? `(?:|${item})` : `(?:${item}|)`;
      return `(?:${item}){${node.min},${node.max === Infinity ? '' : node.max}}${node.lazy ? '?' : ''}`;
    }
  }
}

export function nativeEngine(syntax: Syntax): Engine {
  const once = new RegExp(sourceOf(syntax), 'u');
  const all = new RegExp(once, 'gu');
  return {
    test: (text) => once.test(text),
    exec: (text) => once.exec(text),
    forEachMatch(text, visit) {
      all.lastIndex = 0;
      for (let match = all.exec(text); match; match = all.exec(text)) {
        visit(match, match.index);
        if (match[0] === '') all.lastIndex = afterChar(text, match.index);
      }
    },
  };
}
