import { posix } from 'node:path';
import { configLimits } from '../../language/schema/limits.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { stdoutPath } from '../../language/sources/file.ts';
import { compileGlob, type Glob } from '../../language/sources/glob.ts';
import { didYouMean } from '../../near-match.ts';
import type { Container, Pod } from '../resources/pod.ts';

/** Braces with no wildcard before them, which name directories: either they hold a slash or one follows. */
const directoryBraces = /^([^*?[{\\]*)\{([^{}\\]*)\}(.*)$/;

interface Place {
  pod: Pod;
  container: Container;
}

/** What a path may name. Each is known before the sidecar starts, and holds no character that a glob would read. */
export const pathVariables = new Map<string, (place: Place) => string>([
  ['pod.name', ({ pod }) => pod.metadata.name],
  ['pod.namespace', ({ pod }) => pod.metadata.namespace],
  ['pod.uid', ({ pod }) => pod.metadata.uid],
  ['pod.container.name', ({ container }) => container.name],
  ['node.name', ({ pod }) => pod.spec.nodeName],
]);
const variable = /\$\{_k8s\.([\w.]+)\}/g;

/** A source's file paths. `/var/{a,b}/*.log` becomes two globs, so that each directory is mounted and not `/var`. */
export function fileGlobs(paths: readonly string[]): Glob[] {
  return paths
    .filter((path) => path !== stdoutPath)
    .flatMap((path) => {
      try {
        return expandDirectories(path).map(compileForAnyPod);
      } catch {
        // A branch such as `..` is no glob of its own. As part of the whole it just matches nothing.
        return [compileForAnyPod(path)];
      }
    });
}

/** A Pod has no name yet when its mounts are made, so for placing a path each variable is a wildcard. */
function compileForAnyPod(source: string): Glob {
  const open = withWildcards(source);
  return open === source ? compileGlob(source) : { ...compileGlob(open), source };
}

function withWildcards(path: string): string {
  const marked = path.replace(variable, (written, name: string) => (pathVariables.has(name) ? '\0' : written));
  // Two stars in a row would mean any depth.
  return marked.replace(/[*\0]+/g, (run) => (run.includes('\0') ? '*' : run));
}

export function fillPath({ source }: Glob, place: Place): string {
  return source.replace(variable, (written, name: string) => pathVariables.get(name)?.(place) ?? written);
}

/** Whether no two Pods that run at once read the same files by this path. */
export function namesPod({ source }: Glob): boolean {
  return /\$\{_k8s\.pod\.(name|uid)\}/.test(source);
}

export function* unfilledVariables(paths: readonly string[], place: Path): Generator<Problem> {
  for (const [index, path] of paths.entries()) {
    const [found] = /(?<!\\)\$(\{[^{},]{1,64}\}|\(\w{1,64}\))/.exec(withWildcards(path)) ?? [];
    if (!found) continue;
    const known = [...pathVariables.keys()].map((name) => `\${_k8s.${name}}`);
    const hint = didYouMean(found, known) || `; a path can hold ${known.join(', ')}`;
    yield { severity: 'warning', path: [...place, index], message: `${found} is not filled in${hint}` };
  }
}

/** The files that a glob stands for, if it spells them all out, as `/var/log/{a,b}.log` does. */
export function wholeNames({ source }: Glob): string[] | undefined {
  const [, before, branches = '', after = ''] = /^([^*?[{\\]*)(?:\{([^*?[{}\\]*)\}([^*?[{\\]*))?$/.exec(source) ?? [];
  return before === undefined ? undefined : branches.split(',').map((one) => posix.normalize(before + one + after));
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
