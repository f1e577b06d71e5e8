import { configLimits } from '../../language/schema/limits.ts';
import { stdoutPath } from '../../language/sources/file.ts';
import { compileGlob, type Glob } from '../../language/sources/glob.ts';

/** Braces with no wildcard before them, which name directories: either they hold a slash or one follows. */
const directoryBraces = /^([^*?[{\\]*)\{([^{}\\]*)\}(.*)$/;

/** A source's file paths. `/var/{a,b}/*.log` becomes two globs, so that each directory is mounted and not `/var`. */
export function fileGlobs(paths: readonly string[]): Glob[] {
  return paths
    .filter((path) => path !== stdoutPath)
    .flatMap((path) => {
      try {
        return expandDirectories(path).map(compileGlob);
      } catch {
        // A branch such as `..` is no glob of its own. As part of the whole it just matches nothing.
        return [compileGlob(path)];
      }
    });
}

function expandDirectories(path: string): string[] {
  let paths = [path];
  for (;;) {
    const next = paths.flatMap((one) => {
      const [, before, branches = '', after = ''] = directoryBraces.exec(one) ?? [];
      const namesDirectories = branches.includes(',') && (branches + after).includes('/');
      return namesDirectories ? branches.split(',').map((branch) => before + branch + after) : [one];
    });
    if (next.length === paths.length || next.length > configLimits.pathsPerSource) return paths;
    paths = next;
  }
}
