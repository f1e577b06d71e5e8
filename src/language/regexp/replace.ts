import type { Engine, Groups } from './engine.ts';

/** Literal text, or groups of which the first that took part counts. */
export type TemplatePiece = string | number[];

/** Go's replacement text: `$1`, `${1}`, `$name`, `${name}` and `$$`. An unknown group gives nothing. */
export function parseTemplate(template: string, groupNames: readonly string[]): TemplatePiece[] {
  return template.split(/(\$\$|\$[\p{L}\p{Nd}_]+|\$\{[\p{L}\p{Nd}_]+\})/u).map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (piece === '$$') return '$';
    const name = piece.replace(/[${}]/g, '');
    if (/^(0|[1-9]\d*)$/.test(name)) return Number(name) < groupNames.length ? [Number(name)] : [];
    return groupNames.flatMap((candidate, group) => (candidate === name ? [group] : []));
  });
}

export function compileTemplate(template: string, groupNames: readonly string[]): (groups: Groups) => string {
  const pieces = parseTemplate(template, groupNames);
  return (groups) => {
    let text = '';
    for (const piece of pieces) {
      if (typeof piece === 'string') text += piece;
      else text += groups[piece.find((group) => groups[group] !== undefined) ?? groups.length] ?? '';
    }
    return text;
  };
}

export function replaceAll(engine: Engine, text: string, expand: (groups: Groups) => string): string {
  let replaced = '';
  let end = -1;
  engine.forEachMatch(text, (groups, start) => {
    const length = groups[0]?.length ?? 0;
    // Go leaves out an empty match right after another match.
    if (length === 0 && start === end) return;
    replaced += text.slice(Math.max(end, 0), start) + expand(groups);
    end = start + length;
  });
  return end < 0 ? text : replaced + text.slice(end);
}
