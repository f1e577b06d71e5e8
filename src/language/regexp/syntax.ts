import type { CharSet } from './char-set.ts';

export type Assertion = 'textStart' | 'textEnd' | 'lineStart' | 'lineEnd' | 'wordEdge' | 'noWordEdge';

/** A parsed pattern. Flags are already applied. */
export type Syntax =
  | { kind: 'char'; set: CharSet }
  | { kind: 'assert'; assertion: Assertion }
  | { kind: 'sequence' | 'choice'; items: Syntax[] }
  | { kind: 'group'; index: number; item: Syntax }
  | { kind: 'repeat'; min: number; max: number; lazy: boolean; item: Syntax };

export function childrenOf(node: Syntax): Syntax[] {
  if ('items' in node) return node.items;
  return 'item' in node ? [node.item] : [];
}

export function canBeEmpty(node: Syntax): boolean {
  if (node.kind === 'char') return false;
  if (node.kind === 'repeat' && node.min === 0) return true;
  return node.kind === 'choice' ? node.items.some(canBeEmpty) : childrenOf(node).every(canBeEmpty);
}

/** About how many instructions `node` compiles to. Nothing counts for less than one, since compiling visits it. */
export function partsIn(node: Syntax): number {
  const inner = Math.max(
    1,
    childrenOf(node).reduce((sum, child) => sum + partsIn(child), 0),
  );
  if (node.kind === 'group') return inner + 2;
  if (node.kind === 'choice') return inner + node.items.length - 1;
  if (node.kind !== 'repeat') return inner;
  return node.max === Infinity ? inner * Math.max(node.min, 1) + 1 : inner * node.max + node.max - node.min;
}

/** The characters that every match of `node` holds. */
export function certainChars(node: Syntax): string[] {
  if (node.kind === 'choice' || (node.kind === 'repeat' && node.min === 0)) return [];
  if (node.kind !== 'char') return childrenOf(node).flatMap(certainChars);
  const [low, high] = node.set[0] ?? [];
  return node.set.length === 1 && low !== undefined && low === high ? [String.fromCodePoint(low)] : [];
}

type Group = Syntax & { kind: 'group' };

export function allGroups(node: Syntax): Group[] {
  return [...(node.kind === 'group' ? [node] : []), ...childrenOf(node).flatMap(allGroups)];
}

/** The groups that take part in every match of `node`. */
export function certainGroups(node: Syntax): Group[] {
  if (node.kind === 'choice' || (node.kind === 'repeat' && node.min === 0)) return [];
  return [...(node.kind === 'group' ? [node] : []), ...childrenOf(node).flatMap(certainGroups)];
}
