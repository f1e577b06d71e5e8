import { charge } from '../schema/budget.ts';
import { configLimits } from '../schema/limits.ts';
import { matchesWhole } from './glob-match.ts';
import { type GlobPart, parseGlob } from './glob-syntax.ts';

/** A path pattern in Loggie's syntax, for absolute paths. Matching takes time in proportion to the path's length. */
export interface Glob {
  source: string;
  /** The deepest directory that has no wildcard in it. Every match lies below it. */
  base: string;
  /** About what matching costs for each character of a path. */
  stepsPerCharacter: number;
  matches(path: string): boolean;
  /** Whether a directory at or below `base` can hold a match, directly or further down. */
  mayContain(directory: string): boolean;
}

const wildcard = /(?<!\\)[*?[{]/;

export function compileGlob(source: string): Glob {
  if (source.length > configLimits.pathLength) {
    throw new Error(`is longer than the limit of ${configLimits.pathLength} characters`);
  }
  const segments = source.split('/').filter((segment) => segment !== '' && segment !== '.');
  if (!source.startsWith('/')) throw new Error(`"${source}" is not an absolute path`);
  if (segments.includes('..')) throw new Error(`"${source}" must not contain ".."`);
  if (source.endsWith('/')) throw new Error(`"${source}" names a directory: add a file pattern such as *.log`);
  const pattern = `/${segments.join('/')}`;
  const parts = parseGlob(pattern);
  charge('bracedPaths', bracedPaths(pattern));
  const firstWild = segments.findIndex((segment) => wildcard.test(segment));
  const literal = segments.slice(0, firstWild < 0 ? -1 : firstWild);
  const prefixes: GlobPart[][] = [];
  // Past `**`, or braces that span directories, depth says nothing about a match.
  const openFrom = segments.findIndex(
    (segment) => segment === '**' || segment.split('{').length > segment.split('}').length || /[{,]\*\*/.test(segment),
  );
  return {
    source,
    base: `/${literal.join('/').replace(/\\(.)/g, '$1')}`,
    stepsPerCharacter: (pattern.match(/[*?[{,]/g)?.length ?? 0) + Math.ceil(pattern.length / 32),
    matches: (path) => path === pattern || matchesWhole(parts, path),
    mayContain(directory) {
      const names = directory.split('/').filter(Boolean);
      if (openFrom < 0 && names.length >= segments.length) return false;
      const depth = openFrom < 0 ? names.length : Math.min(names.length, openFrom);
      if (depth === 0) return true;
      prefixes[depth] ??= parseGlob(`/${segments.slice(0, depth).join('/')}`);
      return matchesWhole(prefixes[depth], `/${names.slice(0, depth).join('/')}`);
    },
  };
}

/** In a Pod, braces that name directories are written out, up to as many paths as a source may have. */
function bracedPaths(pattern: string): number {
  const choices = [...pattern.matchAll(/\{[^{}]*\}/g)].filter(({ index }) => pattern.includes('/', index));
  const paths = choices.reduce((product, [choice]) => product * choice.split(',').length, 1);
  return paths === 1 ? 0 : Math.min(paths, configLimits.pathsPerSource);
}
