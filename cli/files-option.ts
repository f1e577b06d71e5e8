import { Option } from 'commander';

/** Gathers `options.filename`. Add `.makeOptionMandatory()` where there is no default. */
export function filesOption(what: string): Option {
  return new Option('-f, --filename <FILE>', `${what}: a file, a folder, or - for stdin; repeatable`).argParser(
    (path: string, paths: string[] = []) => [...paths, path],
  );
}
