// The app's part: a few lines wherever the Pod's pipelines look.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compileGlob } from '../../src/language/sources/glob.ts';
import type { WirePipeline } from '../../src/language/wire-pipeline.ts';

export function sampleLines(origin: string): string[] {
  return [`INFO hello from ${origin}`, JSON.stringify({ level: 'warn', msg: 'slow request', ms: 1204 })];
}

/** Returns the files, each with its path as the app sees it, and the globs for which no name could be made up. */
export function writeSampleFiles(pipelines: WirePipeline[]): { files: Map<string, string>; skipped: string[] } {
  const files = new Map<string, string>();
  const skipped: string[] = [];
  for (const input of pipelines.flatMap(({ sources }) => sources).flatMap(({ inputs }) => inputs)) {
    if (input.kind !== 'files') continue;
    for (const glob of input.paths) {
      const path = examplePath(glob);
      if (path) files.set(join(input.root, path), path);
      else skipped.push(glob);
    }
  }
  for (const [file, path] of files) {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `${sampleLines(path).join('\n')}\n`);
  }
  return { files, skipped };
}

export function examplePath(glob: string): string | undefined {
  const path = glob.replace(/\{([^,{}]*)[^{}]*\}/g, '$1').replace(/\\(.)|\*\*\/|\*+|\?|\[(.)[^\]]*\]/g, fill);
  return compileGlob(glob).matches(path) && !path.split('/').includes('..') ? path : undefined;
}

function fill(wildcard: string, escaped?: string, firstOfClass?: string): string {
  if (escaped) return escaped;
  if (firstOfClass) return '^!'.includes(firstOfClass) ? '_' : firstOfClass;
  return { '**/': '', '?': '1' }[wildcard] ?? 'demo';
}
