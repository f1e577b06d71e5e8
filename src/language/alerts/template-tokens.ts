// Cuts a Go text/template into its plain text and the words of its actions.

export type Piece = { text: string } | { words: string[]; line: number };

const name = String.raw`[\p{L}_][\p{L}\d_]*`;
const keys = String.raw`(?:\.${name})`;
const words = [
  String.raw`"(?:[^"\\\n]|\\.)*"`,
  '`[^`]*`',
  String.raw`[-+]?\d+(?:\.\d+)?`,
  String.raw`(?:\$[\p{L}\d_]*|\))${keys}*`,
  `${keys}+`,
  name,
  ':=|[.(|=,]',
];

/** Throws at the first fault, with its line. */
export function piecesOf(source: string): Piece[] {
  const word = new RegExp(String.raw`\s*(?:(\}\})|(${words.join('|')}))`, 'uy');
  const trimmingEnd = /\s+-\}\}\s*/y;
  const comment = /\s?\/\*.*?\*\//sy;
  const pieces: Piece[] = [];
  let at = 0;
  let line = 1;
  const moveTo = (end: number): void => {
    for (; at < end; at++) if (source[at] === '\n') line++;
  };
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const found = pattern.exec(source);
    if (found) moveTo(pattern.lastIndex);
    return found;
  };
  for (let open = source.indexOf('{{'); open >= 0; open = source.indexOf('{{', at)) {
    const trims = /^-\s/.test(source.slice(open + 2, open + 4));
    const text = source.slice(at, open);
    pieces.push({ text: trims ? text.trimEnd() : text });
    moveTo(open + (trims ? 3 : 2));
    const action: Piece = { words: [], line };
    const isComment = take(comment) !== null;
    while (!take(trimmingEnd)) {
      const found = take(word);
      if (!found) throw new Error(`line ${line}: an action has no closing }}, or holds something that is not a word`);
      if (found[2] === undefined) break;
      action.words.push(found[2]);
    }
    if (!isComment || action.words.length > 0) pieces.push(action);
  }
  return [...pieces, { text: source.slice(at) }];
}

const escapes: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** The text of a string as Go writes one. */
export function unquote(word: string): string {
  const inner = word.slice(1, -1);
  if (word[0] === '`') return inner;
  return inner.replace(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00[01][\da-fA-F]{5}|.)/g, (_, code: string) => {
    const char = code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : escapes[code];
    if (char === undefined && code !== '"' && code !== '\\') throw new Error(`\\${code} is not an escape`);
    return char ?? code;
  });
}
