import { duration, flag, integer, oneOf, optional, refine, section, withDefault } from '../schema/options.ts';
import { regexp } from '../schema/regexp-option.ts';

export const presetNames = ['java', 'python', 'go', 'dotnet', 'node'] as const;
export type PresetName = (typeof presetNames)[number];

export const multi = refine(
  section({
    active: optional(flag, 'Join lines into records. Unset: only with a `preset`.'),
    preset: optional(oneOf(presetNames), "Keeps this runtime's stack traces whole, with no `pattern` to write."),
    pattern: withDefault(regexp, '', "Matches a record's first line."),
    maxLines: withDefault(integer(1), 500, 'A longer record goes on in a new event.'),
    maxBytes: withDefault(integer(1), 131072, 'A larger record goes on in a new event.'),
    timeout: withDefault(duration, '5s', 'How long the last record of a file waits for more lines.'),
  }),
  (options) => ({ ...options, active: options.active ?? options.preset !== undefined }),
);
