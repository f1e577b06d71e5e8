import { checkOneFormat, receiverOptions } from '../alerts/receiver.ts';
import { flag, integer, type Output, refine, required, section, unsupported, withDefault } from '../schema/options.ts';
import { commonOptions } from './common.ts';
import { httpUrl } from './http-options.ts';

export const alertWebhookSchema = refine(
  section({
    ...commonOptions('alertWebhook'),
    addr: required(httpUrl, 'Receives the alerts.'),
    sendOnlyMatched: withDefault(flag, false, 'Send only what a `logAlert` has matched. Other sinks still get all.'),
    batchSize: withDefault(integer(1, 1000), 100, 'The most alerts in one request, unless the threshold is higher.'),
    ...receiverOptions,
    codec: unsupported('set format or template instead'),
  }),
  checkOneFormat,
);

export type AlertWebhookOptions = Output<typeof alertWebhookSchema>;
