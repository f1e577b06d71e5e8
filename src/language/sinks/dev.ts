import { duration, flag, type Output, oneOf, section, withDefault } from '../schema/options.ts';
import { codecOption, commonOptions } from './common.ts';

export const devSchema = section({
  ...commonOptions('dev'),
  printEvents: withDefault(flag, false, 'Write each encoded event to stdout.'),
  printEventsInterval: withDefault(duration, 0, 'Print only one event in each such period.'),
  printMetrics: withDefault(flag, false, 'Log the rate of events while they arrive.'),
  printMetricsInterval: withDefault(duration, '1s', 'How often the rate is logged.'),
  resultStatus: withDefault(oneOf(['success', 'fail', 'drop']), 'success', 'What becomes of every batch.'),
  ...codecOption,
});

export type DevOptions = Output<typeof devSchema>;
