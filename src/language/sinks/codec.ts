import { flag, type Output, oneOf, section, withDefault } from '../schema/options.ts';

export const sinkCodecSchema = section({
  type: withDefault(oneOf(['json', 'raw']), 'json', '`json` sends the fields and the body, `raw` the body alone.'),
  pretty: withDefault(flag, false, 'Indent the JSON over several lines.'),
  beatsFormat: withDefault(flag, false, 'Name the body `message`, and add the collection time as `@timestamp`.'),
  printEvents: withDefault(flag, false, "Also write each encoded event to the sidecar's log."),
});

export type SinkCodecOptions = Output<typeof sinkCodecSchema>;
