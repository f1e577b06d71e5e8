import type { Groups } from './compile.ts';

/** Go's replacement text: `$1`, `${1}`, `$name`, `${name}` and `$$`. An unknown group gives nothing. */
export function compileTemplate(template: string, groupNames: readonly string[]): (groups: Groups) => string {
  const pieces = template.split(/(\$\$|\$\w+|\$\{\w+\})/).map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (piece === '$$') return '$';
    const name = piece.replace(/[${}]/g, '');
    if (/^(0|[1-9]\d*)$/.test(name)) return [Number(name)];
    return groupNames.flatMap((candidate, group) => (candidate === name ? [group] : []));
  });
  return (groups) => {
    let text = '';
    for (const piece of pieces) {
      text += typeof piece === 'string' ? piece : (groups[piece.find((group) => groups[group]) ?? -1] ?? '');
    }
    return text;
  };
}
