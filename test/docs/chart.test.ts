import { expect, test } from 'vitest';
import { drawChart, parseRows } from '../../bench/chart.ts';
import { captures } from './manual.ts';

const table = `
| Measure | Result |
|---|---|
| Plain: tailcar | 2,000k lines/CPU-s, 30.0 MiB |
| Plain: Fluent Bit | 400k lines/CPU-s, 20.0 MiB; tailcar does 5.0× |
| Plain: vlagent | 9,000k lines/CPU-s, 20.0 MiB; tailcar does 0.2× |
| \`a\` & <b>: tailcar | 1,000k lines/CPU-s, 30.0 MiB |
| \`a\` & <b>: Fluent Bit | 2,000k lines/CPU-s, 20.0 MiB; tailcar does 0.5× |
| Alone: tailcar | 500k lines/CPU-s, 30.0 MiB |
| Idle: tailcar | 0.1% of a core |
| Idle: Fluent Bit | 0.2% of a core |
`;

test('the chart has bars to one scale for each workload that both collectors ran', () => {
  const svg = drawChart(parseRows(table));
  expect(captures(svg, /x="300" y="\d+" width="(\d+)"/g)).toEqual(['340', '68', '170', '340']);
  expect(captures(svg, /<text[^>]*>([^<]*)/g).slice(3)).toEqual([
    ...['Plain', '2,000k (5.0×)', '400k'],
    ...['a &amp; &lt;b>', '1,000k (0.5×)', '2,000k'],
  ]);
});

test('a run without Fluent Bit gives an error, not an empty chart', () => {
  expect(() => drawChart(parseRows(table.replaceAll('Fluent Bit', 'other')))).toThrow(
    'no workload has a rate for both',
  );
});
