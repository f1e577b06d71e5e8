// The line of each value in a YAML text. The library's tree is many times the text's size, and slow to make again.
import { isMap, isNode, isScalar, isSeq, type LineCounter } from 'yaml';
import type { Path } from './problems.ts';

/** A line, with what a collection holds. The line of a map's value is its key's. */
type Outline = number | [line: number, inner: Outline[] | Record<string, Outline>];

/** As JSON, which is small, since only problems need it. */
export function outlineOf(root: unknown, lineCounter: LineCounter): string {
  function outline(node: unknown, start = node): Outline {
    const line = lineCounter.linePos((isNode(start) && start.range?.[0]) || 0).line;
    if (isSeq(node)) return [line, node.items.map((item) => outline(item))];
    if (!isMap(node)) return line;
    const entries = node.items.flatMap(({ key, value }) => (isScalar(key) ? [[key.source, outline(value, key)]] : []));
    return [line, Object.fromEntries(entries)];
  }
  return JSON.stringify(outline(root));
}

/** Returns the function that gives the line of the value at a path, or of its nearest parent that the text has. */
export function lineFinder(json: string): (path: Path) => number {
  let latest: WeakRef<{ root: Outline }> | undefined;
  return (path) => {
    const parsed = latest?.deref() ?? { root: JSON.parse(json) as Outline };
    latest = new WeakRef(parsed);
    let outline = parsed.root;
    for (const key of path) {
      const inner = typeof outline === 'number' ? [] : outline[1];
      const next = Array.isArray(inner) ? inner[Number(key)] : Object.hasOwn(inner, key) ? inner[key] : undefined;
      if (next === undefined) break;
      outline = next;
    }
    return typeof outline === 'number' ? outline : outline[0];
  };
}
