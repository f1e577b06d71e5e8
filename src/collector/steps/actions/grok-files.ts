import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseGrokFile } from '../../../language/regexp/grok.ts';
import { decodeConfigText } from '../../../language/schema/decode-text.ts';
import { allowedPath, readConfigFile } from '../../runtime/config-files.ts';

/** The definitions in grok's `patternPaths`, later ones last. */
export function readGrokPatterns(paths: readonly string[], trusted: boolean): [string, string][] {
  const explained = <T>(path: string, read: () => T): T => {
    try {
      return read();
    } catch (cause) {
      throw new Error(`cannot read grok patterns from ${path}`, { cause });
    }
  };
  return paths
    .flatMap((path) => explained(path, () => filesAt(allowedPath(path, trusted))))
    .flatMap((file) => explained(file, () => parseGrokFile(decodeConfigText(readConfigFile(file, trusted)))));
}

function filesAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  // A mounted ConfigMap holds its files as links, beside folders whose names start with dots.
  const names = readdirSync(path).filter((name) => !name.startsWith('.'));
  return names
    .sort()
    .map((name) => join(path, name))
    .filter((file) => statSync(file).isFile());
}
