// The manual's pages, taken apart for the tests that check them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Block {
  language: string;
  code: string;
}

export interface Page {
  path: string;
  /** The text outside its code blocks. */
  prose: string;
  blocks: Block[];
}

const fenced = /^( *)```(\w*)\n(.*?)^\1```$/gms;

export function readPage(path: string): Page {
  const text = readFileSync(path, 'utf8');
  const blocks = [...text.matchAll(fenced)].map(([, indent, language, code]) => ({
    language,
    code: code.replaceAll(new RegExp(`^${indent}`, 'gm'), ''),
  }));
  return { path, prose: text.replaceAll(fenced, ''), blocks };
}

export function filesIn(folder: string, ending: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.filter((name) => name.endsWith(ending)).map((name) => join(folder, name));
}

export const pages = ['README.md', ...filesIn('docs', '.md')].map(readPage);
export const writtenPages = pages.filter(({ path }) => !/^docs\/(reference\/|values\.md)/.test(path));

export const captures = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, one]) => one);

export const codeSpans = ({ prose }: Page): string[] =>
  captures(prose, /`([^`]+)`/g).map((span) => span.replace(/\s+/g, ' '));

/** The commands in a page's shell blocks and code spans, with each stage of a pipe apart. */
export function commandsIn(page: Page): string[] {
  const lines = page.blocks.flatMap(({ language, code }) => {
    if (language === 'console') return captures(code, /^\$ (.*)/gm);
    return language === 'sh' ? code.replaceAll('\\\n', ' ').split('\n') : [];
  });
  return [...lines, ...codeSpans(page)]
    .flatMap((line) => line.replace(/\s#.*/, '').split(/&&|\\?\|/))
    .map((one) => one.trim());
}

/** The programs' source files. */
export const sources = readdirSync('.', { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !/^(\.|node_modules$|dist$|docs$|test$|bench$|scripts$)/.test(entry.name))
  .flatMap(({ name }) => filesIn(name, '.ts'));
