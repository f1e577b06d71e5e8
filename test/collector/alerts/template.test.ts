import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openPayload } from '../../../src/collector/alerts/payload.ts';
import { parseTemplate } from '../../../src/language/alerts/template.ts';
import { seeded } from '../../support/property.ts';

const asText = { 'Content-Type': 'text/plain' };

async function render(source: string, items: object[], headers = {}): Promise<string> {
  const payload = await openPayload({ template: parseTemplate(source), format: 'loggie', headers } as never);
  return payload(items.map((item) => JSON.stringify(item)));
}

const item = { body: ['one', 'two'], n: 7, s: 'a b&<', empty: '', map: { b: 2, a: 'x' }, 'a.b': true };

// What Go's text/template prints for the same template and data.
test.each([
  ['{{.s}} {{.n}} {{.body}} {{.map}} {{.nothing}}', 'a b&< 7 [one two] map[a:x b:2] <no value>'],
  ['a  {{- .n -}}  b {{-3}} {{/* gone */}}c {{- /* too */ -}} d', 'a7b -3 cd'],
  ['{{range $i, $line := .body}}{{if $i}};{{end}}{{$i}}={{$line}}{{end}}', '0=one;1=two'],
  ['{{range $k, $v := .map}}{{$k}}{{$v}}{{end}}{{range .nothing}}x{{else}}none{{end}}', 'axb2none'],
  ['{{range .body}}{{if eq . "one"}}{{continue}}{{end}}{{.}}{{break}}!{{end}}', 'two'],
  ['{{if .empty}}a{{else if .n}}b{{else}}c{{end}}{{with .map}}{{.a}}{{len $.Events}}{{end}}', 'bx1'],
  ['{{$x := 1}}{{if true}}{{$x = 2}}{{$x := 3}}{{$x}}{{end}}{{$x}}', '32'],
  [
    '{{or .empty "else"}} {{and .n .s}} {{not .empty}} {{eq .s "x" "a b&<"}} {{lt (len .body) 3}}',
    'else a b&< true true true',
  ],
  ['{{index .body 1}} {{index . "a.b"}} {{(index $.Events 0).map.a}} {{slice .s 0 3}}', 'two true x a b'],
  [
    '{{.s | urlquery}} {{html .s}} {{print 1 2 "x" 3}} {{"a\\tb\\u00e9"}} {{`\\n`}}',
    'a+b%26%3C a b&amp;&lt; 1 2x3 a\tbé \\n',
  ],
  ['{{printf "%q|%-4s|%03d|%.2f|%.1s|%%|%v" .s "x" 5 1.5 "yz"}}', '"a b&<"|x   |005|1.50|y|%|%!v(MISSING)'],
])('%s', async (source, expected) => {
  expect(await render(`Got {{range .Events}}${source}{{end}}`, [item], asText)).toBe(`Got ${expected}`);
});

test.each([
  ['{{.a', /line 1: an action has no closing/],
  ['\n\n{{if .a}}', /line 3: {{if}} has no {{end}}/],
  ['{{end}}', /has no block to end/],
  ['{{$x}}', /\$x is not declared/],
  ['{{if .a}}{{$x := 1}}{{end}}{{$x}}', /\$x is not declared/],
  ['{{escap .a}}', /"escap" is not a known function.*escape/],
  ['{{len}}', /len cannot take 0 arguments/],
  ['{{.a .b}}', /only a function takes arguments/],
  ['{{}}', /a value is missing/],
  ['{{break}}', /outside a range/],
  ['{{define "a"}}{{template "a"}}{{end}}', /{{define}} is not supported/],
  ['{{if 1}}'.repeat(17), /deeper than the limit of 16/],
  [`{{${'('.repeat(8000)}}}`, /deeper than the limit of 16/],
  [`{{1${'|not'.repeat(4000)}}}`, /deeper than the limit of 16/],
  ['x'.repeat(16_385), /longer than the limit of 16384 bytes/],
])('a faulty template is refused with its place: %#', (source, message) => {
  expect(() => parseTemplate(source)).toThrow(message);
});

test.each([
  ['nested loops', `${'{{range $.Events}}'.repeat(12)}${'{{end}}'.repeat(12)}`, /200000 steps/],
  ['a text that doubles', '{{$x := "ab"}}{{range .Events}}{{$x = print $x $x}}{{end}}', /200000 steps/],
  [
    'a text that is escaped again and again',
    '{{$x := "\\\\"}}{{range .Events}}{{$x = escape $x}}{{end}}',
    /200000 steps/,
  ],
  ['printing all the data often', '{{range .Events}}{{range $.Events}}{{$x := print $}}{{end}}{{end}}', /200000 steps/],
  ['a long output', `{{range .Events}}{{range $.Events}}${'x'.repeat(500)}{{end}}{{end}}`, /1048576 characters/],
])('%s is stopped at a limit', async (_, source, message) => {
  await expect(render(source, Array(60).fill(item), asText)).rejects.toThrow(message);
});

describe('JSON', () => {
  const hostile = fc.oneof(
    fc.string({ unit: 'binary' }).map((text) => text.toWellFormed()),
    fc.string({ unit: fc.constantFrom(...'"\\{}[],: \n\0u1', '","admin":"', 'true') }),
  );

  test('no line changes its structure, wherever the template puts it', async () => {
    const source = `{"inside": "<{{range .Events}}{{.v}}{{end}}>", {{range .Events}}
      "escaped": {{escape .v}}, "pruned": "{{pruneEscape .v}}", "twice": "{{escape .v}}", "bare": {{.v}},
      "formatted": {{printf "%q" .v}}, "joined": {{range .body}}{{escape .}}{{end}}, "keys": { {{- escape .v}}: 1}{{end}}}`;
    const property = fc.asyncProperty(hostile, fc.array(hostile, { maxLength: 3 }), async (v, body) => {
      const { bare, ...rest } = JSON.parse(await render(source, [{ v, body }]));
      expect(typeof bare === 'object' && bare !== null).toBe(false);
      const same = { escaped: v, pruned: v, twice: v, formatted: v };
      expect(rest).toEqual({ inside: `<${v}>`, ...same, joined: body.join('\n'), keys: { [v]: 1 } });
    });
    await fc.assert(property, seeded(1, 400));
  });

  test('a field of any type leaves it whole', async () => {
    const source =
      '[{{range .Events}}{"a":{{.v}},"b":"{{.v.x}} {{len .v}} {{gt .v 1}}","c":[{{range .v}}"{{.}}"{{end}}]}{{end}}]';
    const property = fc.asyncProperty(fc.jsonValue(), async (v) => {
      expect(JSON.parse(await render(source, [{ v }, {}])).map(Object.keys)).toEqual(Array(2).fill(['a', 'b', 'c']));
    });
    await fc.assert(property, seeded(1, 200));
  });

  test('outside a string, a value keeps its type', async () => {
    const source =
      '{ {{- with index .Events 0}}"n":{{.n}},"ms":{{.n}}000,"map":{{.map}},"none":{{.none}},"s":{{.s}}{{end}}}';
    expect(JSON.parse(await render(source, [item]))).toEqual({ n: 7, ms: 7000, map: item.map, none: null, s: item.s });
  });

  test.each([1, 2, 3])('commas are right for %i alerts, whatever the template does about them', async (count) => {
    const items = Array.from({ length: count }, (_, n) => ({ n }));
    const forms = ['{{$s := ""}}{{range .Events}}{{$s}}{{.n}}{{$s = ","}}{{end}}', '{{range .Events}}{{.n}},{{end}}'];
    for (const form of forms) expect(JSON.parse(await render(`[${form}]`, items))).toEqual(items.map(({ n }) => n));
    expect(JSON.parse(await render('[{{range .Events}}{"n":{{.n}}}{{end}}]', items))).toEqual(items);
    const lines = await render('{{range .Events}}{"n":{{.n}}}\n{{end}}', items);
    expect(lines).toBe(items.map((one) => `${JSON.stringify(one)}\n`).join(''));
  });

  test("the older names of Loggie's manual work", async () => {
    const source = '[{{range .Alerts}}"{{.reason}} {{._additions.team}}"{{end}}]';
    const items = [
      { _meta: { reason: 'r', additions: { team: 'a' } } },
      { reason: 'NoDataAlert', additions: { team: 'b' } },
    ];
    expect(await render(source, items)).toBe('["r a","NoDataAlert b"]');
  });

  test('text that only starts like JSON needs its content type', async () => {
    await expect(render('[ALERT] {{len .Events}}', [item])).rejects.toThrow(/not JSON.*Content-Type/);
    expect(await render('[ALERT] {{len .Events}}', [item], asText)).toBe('[ALERT] 1');
  });
});
