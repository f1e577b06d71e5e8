import {
  flag,
  integer,
  listOf,
  nonEmptyText,
  type Output,
  optional,
  required,
  section,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { pattern } from '../schema/pattern.ts';
import { codecOption, commonOptions, namePattern } from './common.ts';

const filename = namePattern('file name', (name) => (/^$|\/$|\0/.test(name) ? 'it must name a file' : undefined));

export const fileSchema = section({
  ...commonOptions('file'),
  filename: required(
    filename,
    'The file that events are appended to. Its directory is made if missing, and no field can lead out of it.',
  ),
  baseDirs: withDefault(listOf(nonEmptyText), [], 'One of these goes in front of `filename`.'),
  dirHashKey: optional(pattern, 'Picks among `baseDirs`: equal keys get the same one. Unset: the file name.'),
  maxSize: withDefault(
    integer(1),
    100,
    'Rotate the file before it passes this many MiB, to a name like `app-2026-03-04T12-00-00.000.log`.',
  ),
  maxAge: withDefault(integer(), 0, 'At each rotation, delete backups older than this many days. 0 keeps all.'),
  maxBackups: withDefault(integer(), 0, 'Keep only this many backups. 0 keeps all.'),
  localTime: withDefault(flag, false, 'Name backups by local time, not UTC.'),
  compress: withDefault(flag, false, 'Compress backups with gzip.'),
  ...codecOption,
  workerCount: unsupported('a batch is written at once, and flushed before it is acknowledged'),
});

export type FileOptions = Output<typeof fileSchema>;
