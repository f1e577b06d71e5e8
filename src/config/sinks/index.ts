import { byType, integer, type Output, oneOf, optional, required, section, text, withDefault } from '../options.ts';

export const sinkSchema = byType({
  dev: section({
    type: required(oneOf(['dev']), 'The sink type.'),
    name: optional(text, 'Decides whether a default sink is merged in.'),
    parallelism: withDefault(integer(1, 100), 1, 'Requests in flight. Above 1, order is not kept.'),
  }),
});

export type SinkOptions = Output<typeof sinkSchema>;
