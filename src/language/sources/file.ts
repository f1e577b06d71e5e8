import { configLimits } from '../schema/limits.ts';
import {
  byType,
  duration,
  flag,
  integer,
  listOf,
  named,
  nonEmptyText,
  notOneOf,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { regexp } from '../schema/regexp-option.ts';
import { charsetNames, encodingOf } from './charsets.ts';
import { sourceEventOptions } from './event-options.ts';
import { compileGlob } from './glob.ts';
import { multi } from './multi.ts';
import { sourcePodOptions } from './pod-options.ts';

/** The path that stands for a container's stdout and stderr. */
export const stdoutPath = 'stdout';

const path = refine(nonEmptyText, (value) => {
  if (value !== stdoutPath) compileGlob(value);
  return value;
});

const paths = refine(listOf(path, 1), (list) => {
  if (list.length > configLimits.pathsPerSource) throw new Error(`has more than ${configLimits.pathsPerSource} paths`);
  return list;
});

const charset = named(
  'charset',
  refine(text, (name) => {
    const encoding = encodingOf(name || 'utf-8');
    if (encoding === undefined) throw new Error(notOneOf(name, charsetNames));
    return encoding;
  }),
);

const delimiters = {
  auto: '\n',
  line_feed: '\n',
  vertical_tab: '\v',
  form_feed: '\f',
  carriage_return: '\r',
  carriage_return_line_feed: '\r\n',
  next_line: '\u0085',
  line_separator: '\u2028',
  paragraph_separator: '\u2029',
  null_terminator: '\0',
  custom: undefined,
};

const lineDelimiter = refine(
  section({
    type: withDefault(oneOf(Object.keys(delimiters) as (keyof typeof delimiters)[]), 'auto', 'What ends a line.'),
    value: withDefault(nonEmptyText, '\n', 'The delimiter, with `type: custom`.'),
    charset: optional(charset, "The delimiter's encoding, if it differs from the file's."),
  }),
  ({ type, value, charset }) => ({ text: delimiters[type] ?? value, charset }),
);

const cleanFiles = section({
  maxHistoryDays: withDefault(integer(), 0, 'Delete acknowledged files that were last written this many days ago.'),
  cleanUnfinished: unsupported('a file is deleted only once the sink has acknowledged all of it'),
});

const holdInactive = 'Close a fully acknowledged file that has been idle this long. It reopens when written to.';
const holdRemoved = 'Give up on a deleted file this long after its deletion, even if unsent. Unset: never.';
const oneReader = 'one reader serves all files in turn';

const watcher = section({
  scanTimeInterval: optional(
    duration,
    'How often everything is listed again, besides on each change. Unset: 10s, or 10ms for each name.',
  ),
  enableOsWatch: withDefault(flag, true, 'Wait on inotify while files are quiet. `false` always polls.'),
  maintenanceInterval: withDefault(duration, '5m', 'How often `cleanFiles` runs.'),
  maxOpenFds: withDefault(
    integer(1),
    4096,
    "The most files that the source keeps open. The process's limit may lower it.",
  ),
  maxHeldBytes: withDefault(integer(), 1024 ** 3, 'The most unsent bytes held open in deleted files.'),
  readFromTail: optional(flag, 'Overrides `readFromTail`.'),
  cleanFiles: optional(cleanFiles, 'Overrides `cleanFiles`.'),
  fdHoldTimeoutWhenInactive: optional(duration, 'Overrides `fdHoldTimeoutWhenInactive`.'),
  fdHoldTimeoutWhenRemove: optional(duration, 'Overrides `fdHoldTimeoutWhenRemove`.'),
  maxEofCount: unsupported(oneReader),
  cleanWhenRemoved: unsupported('the offset of a deleted file applies only to a file with the same content'),
  taskStopTimeout: unsupported('a source stops at once and resumes from its acknowledged offsets'),
});

const fileSource = section({
  type: required(oneOf(['file']), "Follows log files, or a container's stdout."),
  name: required(nonEmptyText, 'Unique within the pipeline.'),
  enabled: withDefault(flag, true, '`false` switches the source off.'),
  paths: required(paths, 'Absolute globs, or `stdout`.'),
  excludeFiles: withDefault(listOf(regexp), [], 'Skip files whose path matches one of these.'),
  ignoreOlder: optional(duration, 'Skip files last written longer ago than this, until they are written again.'),
  ignoreSymlink: withDefault(flag, false, 'Skip a path whose last element is a symbolic link.'),
  readFromTail: withDefault(flag, false, 'Skip what files held before the source first started.'),
  rereadTruncated: withDefault(flag, true, 'Read a truncated file from its start. `false` goes on from its end.'),
  charset: withDefault(charset, 'utf-8', 'The encoding of files that have no byte-order mark.'),
  lineDelimiter: withDefault(lineDelimiter, {}, 'What ends a line.'),
  multi: withDefault(multi, {}, 'Multi-line records.'),
  inactiveTimeout: optional(
    duration,
    'How long a last line waits for its delimiter. Unset: until its writer is gone, or 10m if that cannot be seen.',
  ),
  maxSingleLineBytes: withDefault(integer(1024, 256 * 1024 ** 2), 64 * 1024 ** 2, 'A longer line is cut and marked.'),
  cleanFiles: withDefault(cleanFiles, {}, 'Deletes old log files.'),
  fdHoldTimeoutWhenInactive: withDefault(duration, '5m', holdInactive),
  fdHoldTimeoutWhenRemove: optional(duration, holdRemoved),
  watcher: withDefault(watcher, {}, 'How files are found and held.'),
  ...sourceEventOptions,
  ...sourcePodOptions,
  firstNBytesForIdentifier: unsupported(
    'a file is known by its inode, its first bytes and the bytes before the offset',
  ),
  workerCount: unsupported(oneReader),
  isolation: unsupported(oneReader),
  maxContinueRead: unsupported(oneReader),
  maxContinueReadTimeout: unsupported(oneReader),
  readBufferSize: unsupported('reads are sized to fit the batch'),
  ack: unsupported('offsets always move on acknowledgement'),
});

export const fileSourceSchema = refine(fileSource, (source) => ({
  ...source,
  readFromTail: source.watcher.readFromTail ?? source.readFromTail,
  cleanFiles: source.watcher.cleanFiles ?? source.cleanFiles,
  fdHoldTimeoutWhenInactive: source.watcher.fdHoldTimeoutWhenInactive ?? source.fdHoldTimeoutWhenInactive,
  fdHoldTimeoutWhenRemove: source.watcher.fdHoldTimeoutWhenRemove ?? source.fdHoldTimeoutWhenRemove,
}));

/** What a config that selects Pods may have. */
export const sourceSchema = byType({ file: fileSourceSchema });

/** Durations are milliseconds, and `charset` is the decoder's name for it. */
export type SourceOptions = Output<typeof sourceSchema>;
