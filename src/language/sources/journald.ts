import { flag, listOf, nonEmptyText, type Output, optional, refine, withDefault } from '../schema/options.ts';
import { feedSource } from './feed.ts';

const maxUnits = 64;

const unit = refine(nonEmptyText, (name) => {
  // journalctl would fill in a glob only once, and so miss the units that start later.
  if (!/^[\w:.@\\-]{1,255}$/.test(name)) throw new Error('must be the whole name of a unit, such as kubelet.service');
  return name;
});

const units = refine(listOf(unit), (names) => {
  if (names.length > maxUnits) throw new Error(`has more than ${maxUnits} units`);
  return names;
});

const directory = refine(nonEmptyText, (path) => {
  if (!path.startsWith('/') || path.includes('\0')) throw new Error('must be an absolute path');
  return path;
});

const journald = feedSource(
  'journald',
  "Follows systemd's journal with `journalctl`. An entry's message is the body, and `journal` holds its `time`, " +
    '`unit`, `identifier`, `priority`, `pid` and `hostname`.',
  {
    units: withDefault(units, [], 'The units to read, with what systemd says of them. Empty: the whole journal.'),
    directory: optional(directory, 'Holds the journal files. Unset: `/var/log/journal` and `/run/log/journal`.'),
    readFromTail: withDefault(flag, false, 'Skip what the journal held before the source first started.'),
  },
);

/** The source hands on each entry as a line of JSON, since a message may have line breaks. */
export const journaldSourceSchema = refine(journald, (source) => {
  if (source.codec) throw new Error('codec is not supported here: parse the body with an interceptor');
  return { ...source, codec: { type: 'json' as const, bodyFields: 'message', prune: false } };
});

export type JournaldFeedOptions = Output<typeof journaldSourceSchema>['feed'];
