// The options of a file source that only mean something in a Pod. The webhook applies them.
import { optional, text } from './options.ts';

export const sourcePodOptions = {
  containerName: optional(text, 'Collect from this container only.'),
};
