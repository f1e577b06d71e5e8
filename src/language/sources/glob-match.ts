// Follows all the ways to match at once, as a rising list of places in the path, so that nothing is tried twice.
import { contains } from '../regexp/char-set.ts';
import { afterChar } from '../regexp/engine.ts';
import type { GlobPart } from './glob-syntax.ts';

export function matchesWhole(parts: readonly GlobPart[], path: string): boolean {
  return placesAfter(parts, path, [0]).at(-1) === path.length;
}

function placesAfter(parts: readonly GlobPart[], path: string, starts: number[]): number[] {
  let places = starts;
  for (const part of parts) {
    if (places.length === 0) break;
    places = advance(part, path, places);
  }
  return places;
}

function advance(part: GlobPart, path: string, places: number[]): number[] {
  switch (part.kind) {
    case 'text':
      return places.filter((at) => path.startsWith(part.text, at)).map((at) => at + part.text.length);
    case 'char':
      return places
        .filter((at) => at < path.length && path[at] !== '/' && contains(part.set, path.codePointAt(at) ?? 0))
        .map((at) => afterChar(path, at));
    case 'choice':
      return part.branches.map((branch) => placesAfter(branch, path, places)).reduce(merged);
    default:
      return stretch(part.kind, path, places);
  }
}

function stretch(kind: 'star' | 'directories' | 'rest', path: string, places: number[]): number[] {
  const reached: number[] = [];
  let next = 0;
  for (let at = places[0] ?? Infinity; at <= path.length; ) {
    const isStart = at === places[next];
    if (isStart) next++;
    if (kind !== 'directories' || isStart || path[at - 1] === '/') reached.push(at);
    at = kind === 'star' && path[at] === '/' ? (places[next] ?? Infinity) : afterChar(path, at);
  }
  return reached;
}

function merged(left: number[], right: number[]): number[] {
  const all: number[] = [];
  for (let l = 0, r = 0; l < left.length || r < right.length; ) {
    const least = Math.min(left[l] ?? Infinity, right[r] ?? Infinity);
    all.push(least);
    if (left[l] === least) l++;
    if (right[r] === least) r++;
  }
  return all;
}
