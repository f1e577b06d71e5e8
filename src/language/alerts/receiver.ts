// What the alertWebhook sink and the listener have in common.
import { withTextDefault } from '../schema/blank-default.ts';
import {
  flag,
  integer,
  named,
  notOneOf,
  oneOf,
  optional,
  refine,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { pattern } from '../schema/pattern.ts';
import { httpOptions, timeout } from '../sinks/http-options.ts';
import { parseTemplate } from './template.ts';

const template = named(
  'template',
  refine(text, (source) => (source === '' ? undefined : parseTemplate(source))),
);

const method = named(
  'POST | PUT',
  refine(text, (written): 'POST' | 'PUT' => {
    const chosen = written.toUpperCase() || 'POST';
    if (chosen !== 'POST' && chosen !== 'PUT') throw new Error(notOneOf(written, ['POST', 'PUT']));
    return chosen;
  }),
);

const ownErrors = "a collector's own faults are covered by the chart's Prometheus rules";

export const receiverOptions = {
  method: withDefault(method, 'POST', 'The request method, in any case.'),
  format: withDefault(
    oneOf(['loggie', 'alertmanager']),
    'loggie',
    '`loggie` sends `{"Events":[...]}`. With `alertmanager`, an address with no path gets `/api/v2/alerts`.',
  ),
  template: optional(template, "A Go template of the request's body, in place of `format`."),
  lineLimit: withDefault(integer(0, 10_000), 10, "The lines of an event's body that are kept, after the first."),
  groupKey: withTextDefault(
    pattern,
    '${_meta.pipelineName}-${_meta.sourceName}',
    'Alerts share a request only if this is the same for them.',
  ),
  alertSendingThreshold: withDefault(integer(0, 1000), 1, 'A group waits in memory until it has this many alerts.'),
  maxGroupWait: withDefault(timeout, '5m', 'After this long, a group is sent even if it is under the threshold.'),
  sendLogAlertAtOnce: withDefault(flag, false, 'Ignore the threshold.'),
  sendNoDataAlertAtOnce: withDefault(flag, true, '`false` makes no-data alerts wait as others do.'),
  maxAlertsPerMinute: withDefault(
    integer(1, 60_000),
    600,
    'For each pipeline in each collector, with at most 1,000 at once. The rest are dropped and counted.',
  ),
  sendLoggieError: unsupported(ownErrors),
  sendLoggieErrorAtOnce: unsupported(ownErrors),
  ...httpOptions,
};

export function checkOneFormat<T extends { format: string; template?: unknown }>(options: T): T {
  if (options.template && options.format !== 'loggie') throw new Error('set format or template, not both');
  return options;
}
