import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { chartReference } from '../scripts/chart-reference.ts';
import { version } from '../src/version.ts';

test.each(Object.entries(chartReference()))('%s matches values.yaml (npm run docs)', (path, text) => {
  expect(readFileSync(path, 'utf8')).toBe(text);
});

test("the chart has the package's version", () => {
  expect(parse(readFileSync('manifests/chart/Chart.yaml', 'utf8'))).toMatchObject({ version, appVersion: version });
});
