import {
  duration,
  integer,
  type Output,
  oneOf,
  optional,
  section,
  text,
  unsupported,
  withDefault,
} from './schema/options.ts';

export const queueSchema = section({
  type: withDefault(oneOf(['channel', 'memory']), 'channel', 'Both are the same: the log file is the queue.'),
  name: optional(text, 'Decides whether a default queue is merged in.'),
  batchSize: withDefault(integer(1, 1_000_000), 2048, 'The most events in one request.'),
  batchBytes: withDefault(integer(1), 2 * 1024 ** 2, 'A batch is sent once its encoded events reach this size.'),
  batchAggTimeout: withDefault(duration, '1s', 'The longest that an event waits for its batch to fill.'),
  batchBufferFactor: unsupported('one batch fills while others are sent; the rest waits in the file'),
});

export type QueueOptions = Output<typeof queueSchema>;
