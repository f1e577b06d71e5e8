import { bodyCutOf } from '../../../language/interceptors/body-cut.ts';
import type { Pipeline, SourceConfig } from '../../../language/pipeline.ts';
import { type SourceOptions, stdoutPath } from '../../../language/sources/file.ts';
import type { Input } from '../../../language/wire-pipeline.ts';
import { loadEncodings } from '../framing/charset.ts';
import { compileSourceCodec } from '../framing/codec.ts';
import { Framer } from '../framing/framer.ts';
import type { SourceHost } from '../source.ts';
import { RecordReader } from './tail/record-reader.ts';
import { Selection } from './tail/selection.ts';

export type FileConfig = SourceConfig<SourceOptions>;

/** The most of one line that is put together from a container runtime's pieces. */
const maxContainerLineBytes = 8 * 1024 ** 2;
const maxGatherMs = 500;
const neverRead = ['/proc', '/sys', '/dev'];

/** One input of one source, compiled. It holds no file and no offset, so a new config just replaces it. */
export interface SourcePlan {
  pipelineName: string;
  source: FileConfig;
  input: Input;
  /** As the config has them. */
  paths: readonly string[];
  selection: Selection;
  reader: RecordReader;
  /** For how long lines that trickle in may be left in their file. */
  gatherMs: number;
}

export async function planSource(
  pipeline: Pick<Pipeline, 'name' | 'interceptors' | 'queue'>,
  source: FileConfig,
  input: Input,
  { metrics, budget }: SourceHost,
  isOnNode = false,
): Promise<SourcePlan> {
  const { options } = source;
  const isContainerLog = input.kind === 'nodeLog' && input.parse;
  const isStdout = input.kind === 'nodeLog' || input.kind === 'relay';
  // A runtime writes lines that end in LF, whatever the source's files use.
  const framing = isStdout ? { ...options, lineDelimiter: { text: '\n', charset: undefined } } : options;
  const framer = new Framer({
    source: framing,
    isContainerLog,
    codec: compileSourceCodec(options),
    onInvalidUtf8: () => metrics.invalidLine(source.name),
  });
  // Twice, since a byte of UTF-8 may take two in the file.
  const neededBytes = isContainerLog
    ? maxContainerLineBytes
    : 2 * (bodyCutOf(options, pipeline.interceptors) ?? Number.POSITIVE_INFINITY) + 1024;
  const reader = new RecordReader({
    source: framing,
    framer,
    encodingOf: await loadEncodings(framing),
    maxLineBytes: Math.min(options.maxSingleLineBytes, neededBytes, budget.lineBytes),
    isStream: isStdout,
    site: isOnNode ? 'node' : input.kind === 'files' && input.root === '/' ? 'host' : 'pod',
  });
  const paths = isStdout ? [stdoutPath] : input.paths;
  return {
    pipelineName: pipeline.name,
    source,
    input,
    paths,
    selection: selectionOf(source, input),
    reader,
    gatherMs: Math.min(maxGatherMs, pipeline.queue.batchAggTimeout / 2),
  };
}

function selectionOf({ options }: FileConfig, input: Input): Selection {
  if (input.kind === 'files') return new Selection(input.paths, [], 'files', options);
  if (input.kind === 'rootfs') return new Selection(input.paths, [...input.hidden, ...neverRead], 'files', options);
  // The options that choose and delete files are about the app's own.
  const stream = {
    ...options,
    excludeFiles: [],
    ignoreOlder: undefined,
    ignoreSymlink: false,
    readFromTail: options.readFromTail && input.kind === 'nodeLog',
    cleanFiles: { ...options.cleanFiles, maxHistoryDays: 0 },
  };
  return new Selection(['/*.log'], [], input.kind === 'relay' ? 'spool' : 'nodeLog', stream);
}
