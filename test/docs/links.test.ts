import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { captures, filesIn, pages, readPage, sources } from './manual.ts';

/** As GitHub makes them of the headings. */
function anchorsOf(path) {
  const headings = captures(readPage(path).prose, /^#+ (.*)/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function leadsSomewhere(from, link) {
  const [file, anchor] = link.split('#');
  const target = file ? join(dirname(from), file) : from;
  return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
}

const linksOf = ({ prose }) => captures(prose, /\]\((?!https?:)([^)\s]+)\)/g);

test('every link in the manual leads to a file and a heading', () => {
  const links = pages.flatMap((page) => linksOf(page).map((link) => [page.path, link]));
  expect(links.length).toBeGreaterThan(100);
  expect(links.filter(([path, link]) => !leadsSomewhere(path, link))).toEqual([]);
});

test('the README leads to every page', () => {
  const [readme, ...others] = pages;
  const linked = linksOf(readme).map((link) => link.split('#')[0]);
  expect(others.map(({ path }) => path).filter((path) => !linked.includes(path))).toEqual([]);
});

test('every page that the code or the chart names exists', () => {
  const files = [...sources, ...filesIn('manifests', '.yaml'), ...filesIn('manifests', '.txt')];
  const named = files.flatMap((file) =>
    captures(readFileSync(file, 'utf8'), /\b(docs\/[\w/-]+\.md(?:#[\w-]+)?)/g).map((link) => [file, link]),
  );
  expect(named.length).toBeGreaterThan(3);
  expect(named.filter(([, link]) => !leadsSomewhere('README.md', link))).toEqual([]);
});
