import picomatch from 'picomatch';

/** A path pattern in Loggie's syntax, for absolute paths. */
export interface Glob {
  source: string;
  /** The deepest directory that has no wildcard in it. Every match lies below it. */
  base: string;
  matches(path: string): boolean;
  /** Whether a directory at or below `base` can hold a match, directly or further down. */
  mayContain(directory: string): boolean;
}

const wildcard = /(?<!\\)[*?[{]/;

export function compileGlob(source: string): Glob {
  const segments = source.split('/').filter((segment) => segment !== '' && segment !== '.');
  if (!source.startsWith('/')) throw new Error(`"${source}" is not an absolute path`);
  if (segments.includes('..')) throw new Error(`"${source}" must not contain ".."`);
  if (source.endsWith('/')) throw new Error(`"${source}" names a directory: add a file pattern such as *.log`);
  const firstWild = segments.findIndex((segment) => wildcard.test(segment));
  const literal = segments.slice(0, firstWild < 0 ? -1 : firstWild);
  const prefixes: Glob['matches'][] = [];
  // Past `**`, or braces that span directories, depth says nothing about a match.
  const openFrom = segments.findIndex((segment) => segment === '**' || /\{[^}]*$/.test(segment));
  return {
    source,
    base: `/${literal.join('/').replace(/\\(.)/g, '$1')}`,
    matches: matcher(segments),
    mayContain(directory) {
      const parts = directory.split('/').filter(Boolean);
      if (openFrom < 0 && parts.length >= segments.length) return false;
      const depth = openFrom < 0 ? parts.length : Math.min(parts.length, openFrom);
      if (depth === 0) return true;
      prefixes[depth] ??= matcher(segments.slice(0, depth));
      return prefixes[depth](`/${parts.slice(0, depth).join('/')}`);
    },
  };
}

function matcher(segments: string[]): (path: string) => boolean {
  // picomatch would read these as regexp syntax; in Loggie's globs they are plain characters.
  const pattern = `/${segments.join('/')}`.replace(/\\.|[()|+"]/g, (found) =>
    found.length > 1 ? found : `\\${found}`,
  );
  // picomatch's own matcher keeps its parser's state, which is 3 KiB for each pattern.
  const regexp = picomatch.makeRe(pattern, { dot: true, posix: true, noextglob: true, nonegate: true, windows: false });
  return (path) => path === pattern || regexp.test(path);
}
