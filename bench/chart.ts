// Draws the comparison with Fluent Bit from the table that `npm run bench` prints, or from a page that holds it.
// usage: tsx bench/chart.ts <docs/performance.md >docs/throughput.svg
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Row, thousands } from './support/report.ts';

interface Pair {
  name: string;
  /** In lines per CPU-second. */
  own: number;
  other: number;
}

const width = 760;
const barsLeft = 300;
const longestBar = 340;
const barHeight = 14;
const pairHeight = 42;
const headHeight = 56;

// The background is painted, since a page's theme need not be the browser's.
const style = `
  text { font-family: system-ui, sans-serif; font-size: 13px }
  .paper { fill: #fff } text { fill: #1f2328 } .own { fill: #0969da } .other { fill: #8c959f }
  @media (prefers-color-scheme: dark) {
    .paper { fill: #0d1117 } text { fill: #e6edf3 } .own { fill: #4493f8 } .other { fill: #6e7681 }
  }`;

/** The rows of the two-column Markdown tables in a text. */
export function parseRows(text: string): Row[] {
  return [...text.matchAll(/^\| ([^|\n]+) \| ([^|\n]+) \|$/gm)].map(([, measure = '', result = '']) => ({
    measure,
    result,
  }));
}

/** Has a pair of bars for each workload that both collectors ran. Throws if there is none. */
export function drawChart(rows: readonly Row[]): string {
  const pairs = pairsOf(rows);
  if (pairs.length === 0) throw new Error('no workload has a rate for both tailcar and Fluent Bit');
  const scale = longestBar / Math.max(...pairs.flatMap(({ own, other }) => [own, other]));
  const height = headHeight + pairs.length * pairHeight;
  const title = 'Lines per CPU-second on one core (more is better)';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${style}\n</style>`,
    `<rect class="paper" width="${width}" height="${height}"/>`,
    `<text x="16" y="28" font-weight="600">${title}</text>`,
    bar('own', width - 210, 17, barHeight, 'tailcar'),
    bar('other', width - 120, 17, barHeight, 'Fluent Bit'),
    ...pairs.flatMap(({ name, own, other }, index) => {
      const top = headHeight + index * pairHeight;
      return [
        `<text x="${barsLeft - 10}" y="${top + barHeight + 5}" text-anchor="end">${asText(name)}</text>`,
        bar('own', barsLeft, top, own * scale, `${thousands(own)} (${(own / other).toFixed(1)}×)`),
        bar('other', barsLeft, top + barHeight + 2, other * scale, thousands(other)),
      ];
    }),
    '</svg>\n',
  ].join('\n');
}

function pairsOf(rows: readonly Row[]): Pair[] {
  const rates = new Map<string, number>();
  for (const { measure, result } of rows) {
    const [, digits] = /^([\d,]+)k lines\/CPU-s/.exec(result) ?? [];
    if (digits) rates.set(measure, Number(digits.replaceAll(',', '')) * 1000);
  }
  return [...rates].flatMap(([measure, own]) => {
    const [, name] = /^(.*): tailcar$/.exec(measure) ?? [];
    const other = rates.get(`${name}: Fluent Bit`);
    return name && other ? { name, own, other } : [];
  });
}

function bar(kind: 'own' | 'other', x: number, y: number, length: number, label: string): string {
  const rounded = Math.round(length);
  const shape = `<rect class="${kind}" x="${x}" y="${y}" width="${rounded}" height="${barHeight}"/>`;
  return `${shape}<text x="${x + rounded + 6}" y="${y + barHeight - 2}">${label}</text>`;
}

function asText(markdown: string): string {
  return markdown.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  process.stdout.write(drawChart(parseRows(readFileSync(0, 'utf8'))));
