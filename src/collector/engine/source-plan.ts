import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { Pipeline, Source } from '../../language/pipeline.ts';
import { stdoutPath } from '../../language/sources/file.ts';
import type { Input } from '../../language/wire-pipeline.ts';
import type { Logger } from '../../log.ts';
import { affordableLineBytes } from '../runtime/budget.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import { localPath, resolveInRoot, wasOpenedAt } from '../sources/file/tail/confine.ts';
import { RecordReader } from '../sources/file/tail/record-reader.ts';
import { Selection } from '../sources/file/tail/selection.ts';
import { loadEncodings } from '../sources/framing/charset.ts';
import { compileSourceCodec } from '../sources/framing/codec.ts';
import { Framer } from '../sources/framing/framer.ts';
import { compileProcessor, type Processor } from '../steps/compile.ts';

/** The most of one line that is put together from a container runtime's pieces. */
const maxContainerLineBytes = 8 * 1024 ** 2;
const maxFieldFileBytes = 1024;
const neverRead = ['/proc', '/sys', '/dev'];

/** One input of one source, compiled. It holds no file and no offset, so a new config just replaces it. */
export interface SourcePlan {
  pipelineName: string;
  source: Source;
  input: Input;
  /** As the config has them. */
  paths: readonly string[];
  selection: Selection;
  reader: RecordReader;
  processor: Processor;
}

export interface PlanContext {
  log: Logger;
  nodeName: string;
  trusted: boolean;
  metrics: LaneMetrics;
}

export async function planSource(
  pipeline: Pick<Pipeline, 'name' | 'interceptors'>,
  source: Source,
  input: Input,
  { metrics, ...context }: PlanContext,
): Promise<SourcePlan> {
  const { options } = source;
  const processor = await compileProcessor(options, pipeline.interceptors, {
    ...context,
    readFile: (path) => readFieldFile(source, path),
    onError: (step) => metrics.actionFailed(step),
    onTruncated: () => metrics.truncated(),
  });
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
    : 2 * (processor.bodyCutAt ?? Number.POSITIVE_INFINITY) + 1024;
  const reader = new RecordReader({
    source: framing,
    framer,
    encodingOf: await loadEncodings(framing),
    maxLineBytes: Math.min(options.maxSingleLineBytes, neededBytes, affordableLineBytes),
  });
  const paths = isStdout ? [stdoutPath] : input.paths;
  return {
    pipelineName: pipeline.name,
    source,
    input,
    paths,
    selection: selectionOf(source, input),
    reader,
    processor,
  };
}

function selectionOf({ options }: Source, input: Input): Selection {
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

/** For `fieldsFromPath`, which like everything else may read only within the log mounts. */
function readFieldFile({ inputs }: Source, path: string): string {
  const directory = inputs.find((input) => input.kind === 'files')?.root;
  if (directory === undefined) throw new Error(`${path} is not on a log mount of this source`);
  const root = { id: '', directory, ended: false };
  const resolved = resolveInRoot(root, path);
  const descriptor = openSync(
    localPath(root, resolved),
    constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK,
  );
  try {
    if (!wasOpenedAt(descriptor, root, resolved)) throw new Error(`${path} changed while it was being opened`);
    const bytes = Buffer.alloc(maxFieldFileBytes + 1);
    const length = readSync(descriptor, bytes);
    if (length > maxFieldFileBytes) throw new Error(`${path} is larger than ${maxFieldFileBytes} bytes`);
    return bytes.toString('utf8', 0, length);
  } finally {
    closeSync(descriptor);
  }
}
