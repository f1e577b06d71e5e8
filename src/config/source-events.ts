// The options of a file source that shape its events, as opposed to those that find and split files.
import { anything, flag, mapOf, text, withDefault } from './options.ts';

export const sourceEventOptions = {
  fields: withDefault(mapOf(anything), {}, 'Static values added to every event.'),
  fieldsUnderKey: withDefault(text, 'fields', 'The key that holds `fields`.'),
  fieldsUnderRoot: withDefault(flag, false, 'Put `fields` at the root of the event.'),
};
