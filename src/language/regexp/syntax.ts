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

type Group = Syntax & { kind: 'group' };

export function allGroups(node: Syntax): Group[] {
  return [...(node.kind === 'group' ? [node] : []), ...childrenOf(node).flatMap(allGroups)];
}

/** The groups that take part in every match of `node`. */
export function certainGroups(node: Syntax): Group[] {
  if (node.kind === 'choice' || (node.kind === 'repeat' && node.min === 0)) return [];
  return [...(node.kind === 'group' ? [node] : []), ...childrenOf(node).flatMap(certainGroups)];
}
