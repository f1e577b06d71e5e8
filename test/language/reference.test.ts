import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { rowsOf } from '../../scripts/reference/options.ts';
import { referencePages } from '../../scripts/reference/pages.ts';
import { listOf, optional, section, text } from '../../src/language/schema/options.ts';

test.each(Object.entries(referencePages()))('%s is what `npm run docs` writes', (path, page) => {
  expect(readFileSync(path, 'utf8')).toBe(page);
});

test('an option with no description stops the pages from being made', () => {
  const schema = section({ hosts: optional(listOf(section({ port: text })), 'Where to send.') });
  expect(() => rowsOf(schema)).toThrow('the option hosts[].port has no description');
});
