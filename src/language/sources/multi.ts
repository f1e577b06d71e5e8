import { duration, flag, integer, section, withDefault } from '../schema/options.ts';
import { regexp } from '../schema/regexp-option.ts';

export const multi = section({
  active: withDefault(flag, false, 'Join lines into records.'),
  pattern: withDefault(regexp, '', "Matches a record's first line."),
  maxLines: withDefault(integer(1), 500, 'A longer record goes on in a new event.'),
  maxBytes: withDefault(integer(1), 131072, 'A larger record goes on in a new event.'),
  timeout: withDefault(duration, '5s', 'How long the last record of a file waits for more lines.'),
});
