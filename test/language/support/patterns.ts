import fc from 'fast-check';

const atoms = [
  ...['a', 'a', 'b', 'b', 'k', 'S', ' ', '-', 'é', '😀', '\\n', '\\.', '\\x41', '\\Qa.\\E', '.', '.'],
  ...['\\d', '\\w', '\\s', '\\S', '\\W', '[ab]', '[^a]', '[^\\d ]', '[]a-]', '[à-ü]', '[[:alpha:]]', '[[:^lower:]]'],
  ...['\\pL', '\\p{Lu}', '\\P{Han}', '^', '$', '\\b', '\\B', '\\A', '\\z'],
];
const repeats = ['', '', '', '', '*', '+', '?', '*?', '+?', '??', '{2}', '{0,2}', '{1,3}?', '{2,}'];
const openings = ['(', '(', '(', '(?:', '(?:', '(?i:', '(?s:', '(?m:', '(?U:'];

const pieces = fc.letrec((tie) => ({
  atom: fc.oneof(
    { maxDepth: 3 },
    { weight: 3, arbitrary: fc.constantFrom(...atoms) },
    fc.tuple(fc.constantFrom(...openings), tie('choice')).map(([opening, inside]) => `${opening}${inside})`),
  ),
  sequence: fc
    .array(fc.tuple(tie('atom'), fc.constantFrom(...repeats)), { maxLength: 4 })
    .map((items) => items.flat().join('')),
  choice: fc.array(tie('sequence'), { minLength: 1, maxLength: 2 }).map((items) => items.join('|')),
}));

/** Valid RE2 patterns over a small alphabet, so that they often match `texts`. */
export const patterns = fc
  .tuple(fc.constantFrom('', '', '', '(?i)', '(?m)'), pieces.choice)
  .map((parts) => parts.join(''));

export const texts = fc.string({ unit: fc.constantFrom(...'aaaabbb  AkKs1-.\n\réÉ中😀\u212a'), maxLength: 12 });
