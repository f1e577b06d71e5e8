// The names that the manual lists or uses are those of the code.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { podAnnotations } from '../../src/cluster/annotations.ts';
import { renderMetrics } from '../../src/collector/engine/prometheus.ts';
import { configLimits } from '../../src/language/schema/limits.ts';
import { skipReasons } from '../../webhook/admission/eligibility.ts';
import { isChartValue, topLevelValues } from './chart-schema.ts';
import { captures, codeSpans, readPage, sources, writtenPages } from './manual.ts';

const code = sources.map((file) => readFileSync(file, 'utf8')).join('\n');
const spans = writtenPages.flatMap(codeSpans);
const spansOf = (...paths) => paths.flatMap((path) => codeSpans(readPage(path)));
const sorted = (names) => [...new Set(names)].sort();

test('Monitoring lists every metric, and no page names another', () => {
  const metrics = sorted([
    ...captures(renderMetrics([]), /^# TYPE (\w+)/gm),
    ...captures(code, /'(tailcar_[a-z_]+[a-z])'/g),
  ]);
  const metricsIn = (texts) => sorted(captures(texts.join(' '), /\b(tailcar_\w+)\b(?!\*)/g));
  expect(metricsIn(spansOf('docs/monitoring.md'))).toEqual(metrics);
  expect(metricsIn(spans)).toEqual(metrics);
});

test('every reason for a drop or a gap is explained', () => {
  const listed = captures(code, /const (?:drop|gap)Reasons = \[([^\]]*)/g).flatMap((list) =>
    captures(list, /'(\w+)'/g),
  );
  const reasons = sorted([
    ...listed,
    ...captures(code, /(?:gap|events|refused|discarded|abandon)\((?:\w+, )?'(\w+)'/g),
  ]);
  expect(reasons).toEqual(expect.arrayContaining(['hole', 'stopped', 'stdout_rotated']));
  const explained = spansOf('docs/guarantees.md', 'docs/stdout.md');
  expect(reasons.filter((reason) => !explained.includes(reason))).toEqual([]);
});

test('every reason for skipping a Pod is explained', () => {
  expect(spansOf('docs/injection.md')).toEqual(expect.arrayContaining([...skipReasons]));
});

test('every chart value exists', () => {
  const paths = captures(
    spans.join('\n'),
    new RegExp(`^((?:${topLevelValues.join('|')})\\.(?!loggie|md\\b)[\\w.]*\\w)`, 'gm'),
  );
  expect(paths).toContain('sidecar.shutdownSeconds');
  expect(paths.filter((path) => !isChartValue(path))).toEqual([]);
});

test('every label and annotation exists', () => {
  const names = captures(spans.join('\n'), /sidecar\.loggie\.io\/([\w-]+)/g);
  const isKnown = (name) => name in podAnnotations || code.includes(`}${name}\``) || code.includes(`loggie.io/${name}`);
  expect(names).toContain('inject');
  expect(names.filter((name) => !isKnown(name))).toEqual([]);
});

test("Limits has the figures of a config's limits", () => {
  const { prose } = readPage('docs/limits.md');
  const figure = (name) => configLimits[name].toLocaleString('en');
  for (const words of [
    `${configLimits.yamlBytes / 1024} KiB and ${figure('yamlDepth')} levels`,
    `${figure('yamlValues')} values and ${figure('yamlGrowth')} times`,
    `${figure('yamlAliases')} aliases`,
    `${figure('pipelinesPerPod')} pipelines`,
    `${figure('sourcesPerPipeline')} sources, ${figure('sinksPerPipeline')} sinks`,
    `${figure('pathsPerSource')} paths, each of ${figure('pathLength')} characters and ${figure('wildcardsPerPath')} wildcards`,
    `${figure('keysPerFieldPath')} keys`,
  ]) {
    expect(prose).toContain(words);
  }
});

test('each row on who can reach what, outside the first table, links to its tests', () => {
  const [, ...tables] = captures(readPage('docs/security.md').prose, /^\| Who \|.*\n.*\n((?:\|.*\n)+)/gm);
  const rows = tables.flatMap((table) => table.trim().split('\n'));
  expect(rows.length).toBeGreaterThan(0);
  expect(rows.filter((row) => !/\]\(\.\.\/test\/\S+\.test\.ts\)/.test(row))).toEqual([]);
});
