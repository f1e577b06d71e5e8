import { integer, type Output, withDefault } from '../schema/options.ts';
import { feedSource } from './feed.ts';

export const devSourceSchema = feedSource('dev', 'Makes up lines of random letters and spaces, for trying a sink.', {
  qps: withDefault(integer(1, 10_000_000), 1000, 'Lines per second.'),
  byteSize: withDefault(integer(1, 1024 ** 2), 1024, 'The size of each line.'),
  eventsTotal: withDefault(integer(-1), -1, 'Stop after this many lines. -1: never.'),
});

export type DevFeedOptions = Output<typeof devSourceSchema>['feed'];
