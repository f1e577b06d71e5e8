// Generated log lines, as bytes.
import fc from 'fast-check';

const bytesOf = (text: string) => Buffer.from(text);
const awkward = fc.constantFrom(...'"\\\t\r\0\x1f\x7f é€😀\ufeff\u2028|,', 'plain text of some length', '42', 'WARN');

export const anyLine = fc
  .array(fc.oneof(awkward.map(bytesOf), fc.uint8Array({ maxLength: 6 })), { maxLength: 24 })
  .map((parts) => Buffer.concat(parts));

const key = fc.oneof(
  fc.constantFrom('a', 'b', 'c', 'level', 'fields', 'team', 'body'),
  fc.constantFrom(
    '',
    'é',
    '__proto__',
    'constructor',
    '1',
    'state',
    'offset',
    'truncated',
    '@private',
    'a.b',
    'x-y',
    'fields.team',
    '\\u0061',
    'q\\"',
  ),
);
const scalar = fc.constantFrom(
  ...'0 -0 7 1.50 1e3 1E-2 1772439301 9007199254740993 true false null "" "x" "shop" "12" "007" "-5" "WARN" "a|b|c" "é€😀"'.split(
    ' ',
  ),
  ...'"\\"\\n\\/" "\\u00e9\\u0000" "\\ud800" "\\ud83d\\ude00" "2026-03-02T08:15:01Z" "{\\"a\\":\\"\\\\n\\",\\"team\\":1}"'.split(
    ' ',
  ),
);
const space = fc.constantFrom('', '', '', '', '', '', '', '', ' ', ' ', '  ', '\t');
const { object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    scalar,
    scalar,
    scalar,
    tie('object'),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items}]`),
  ),
  object: fc
    .tuple(space, fc.array(fc.tuple(key, tie('value')), { maxLength: 6 }))
    .map(([gap, members]) => `{${members.map(([name, value]) => `${gap}"${name}"${gap}:${gap}${value}${gap}`)}}`),
}));
const damaged = fc
  .tuple(object, fc.nat(), fc.nat(2), fc.constantFrom(...'{}[]",:\\0-.eu \t', ''))
  .map(([text, at, cut, insert]) => {
    const index = at % (text.length + 1);
    return text.slice(0, index) + insert + text.slice(index + cut);
  });
const words = fc
  .array(fc.array(awkward, { maxLength: 3 }), { minLength: 1, maxLength: 4 })
  .map((all) => all.map((word) => word.join('')).join('|'));

const line = fc.oneof(...[object, object, object, damaged, words].map((text) => text.map(bytesOf)), anyLine);

/** Some lines come twice in a row, since repeats take another way through the columns. */
export const chunk = fc
  .array(fc.tuple(line, fc.nat(4)), { minLength: 10, maxLength: 40 })
  .map((lines) => lines.flatMap(([one, repeats]) => (repeats === 0 ? [one, one] : [one])))
  .map((lines) => Buffer.concat(lines.flatMap((one) => [one, bytesOf('\n')])));
