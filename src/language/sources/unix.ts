import {
  anything,
  duration,
  integer,
  named,
  nonEmptyText,
  type Output,
  refine,
  required,
  withDefault,
} from '../schema/options.ts';
import { feedSource } from './feed.ts';

/** Linux's limit. Node would listen on the beginning of a longer path, and say nothing. */
const maxPathBytes = 107;

const path = refine(nonEmptyText, (value) => {
  if (value.includes('\0')) throw new Error('must not hold a NUL');
  if (Buffer.byteLength(value) > maxPathBytes) throw new Error(`a socket's path has at most ${maxPathBytes} bytes`);
  return value;
});

const mode = refine(named('string', anything), (value) => {
  // YAML reads an unquoted 0644 as 420, which looks like another mode.
  if (typeof value !== 'string' || !/^0?[0-7]{3}$/.test(value)) throw new Error('must be quoted octal, such as "0755"');
  return Number.parseInt(value, 8);
});

export const unixSourceSchema = feedSource(
  'unix',
  'Listens on a Unix stream socket, and takes each line as an event.',
  {
    path: required(
      path,
      'Where to listen. A socket that nobody listens on is replaced, and any other file is an error.',
    ),
    mode: withDefault(mode, '0755', "The socket's permissions. A writer needs the permission to write."),
    maxBytes: withDefault(integer(1, 1024 ** 2), 40_960, 'A longer line is cut and marked.'),
    maxConnections: withDefault(integer(1, 65_536), 512, 'More writers than this are turned away.'),
    timeout: withDefault(duration, '5m', 'A connection that is idle for this long is closed.'),
  },
);

export type UnixFeedOptions = Output<typeof unixSourceSchema>['feed'];
