import { basename, resolve } from 'node:path';
import { compileGlob } from '../../src/language/sources/glob.ts';
import type { Input, WirePipeline } from '../../src/language/wire-pipeline.ts';
import { isRecord } from '../../src/objects.ts';
import { valueAt } from '../manifests/pod-template.ts';
import type { Candidate } from './candidates.ts';
import type { LogFile } from './log-file.ts';

const flagsFor = ({ pipeline, source }: Candidate): string => `--pipeline ${pipeline} --source ${source.name}`;

/** Of several sources, the first whose paths match the file, or else its name, or else the first of all. */
export function chooseCandidate(
  candidates: readonly Candidate[],
  logFile: string,
  wanted: { pipeline?: string; source?: string },
): Candidate {
  if (candidates.length === 0) throw new Error('the -f files hold no LogConfig or pipeline with an enabled source');
  const named = candidates.filter(
    ({ pipeline, source }) =>
      pipeline === (wanted.pipeline ?? pipeline) && String(source.name) === (wanted.source ?? String(source.name)),
  );
  const matching = (part: (path: string) => string): Candidate | undefined =>
    named.find(({ source }) =>
      [source.paths]
        .flat()
        .map(String)
        .some((glob) => glob.startsWith('/') && compileGlob(part(glob)).matches(part(resolve(logFile)))),
    );
  const chosen = matching((path) => path) ?? matching((path) => `/${basename(path)}`) ?? named[0];
  if (!chosen) throw new Error(`no source has that name; choose one of: ${candidates.map(flagsFor).join('; ')}`);
  const others = named.filter((candidate) => candidate !== chosen).map(flagsFor);
  if (others.length > 0) console.error(`using ${flagsFor(chosen)}; the others are: ${others.join('; ')}`);
  return chosen;
}

/** The candidate's events, made of this one file, whole and at full speed, and only printed. */
export function previewPipeline({ source, names, interceptors, sink }: Candidate, file: LogFile): WirePipeline {
  const paths = [file.path.replace(/[*?[\]{}\\]/g, '\\$&')];
  const options = {
    ...source,
    type: 'file',
    paths,
    // These would skip the file, or delete it.
    excludeFiles: undefined,
    ignoreOlder: undefined,
    ignoreSymlink: undefined,
    readFromTail: undefined,
    cleanFiles: undefined,
    watcher: undefined,
  };
  // `fieldsFromPath` reads below the first input's root, which must be the real one even if the file is a copy.
  const inputs = [...new Set(['/', file.root])].map(
    (root): Input => ({ kind: 'files', paths: root === file.root ? paths : [], root, durable: [] }),
  );
  const beatsFormat = valueAt(sink, ['codec', 'beatsFormat']) === true;
  return {
    id: 'preview',
    name: names.pipeline,
    sources: [{ name: names.source, container: '', inputs, options }],
    interceptors: interceptors.filter((interceptor) => !(isRecord(interceptor) && interceptor.type === 'rateLimit')),
    queue: { batchAggTimeout: '50ms' },
    sinks: [{ name: 'preview', options: { type: 'dev', printEvents: true, codec: { beatsFormat } } }],
  };
}
