// The body of a POST to Alertmanager's /api/v2/alerts.
import type { Fields } from '../events/fields.ts';
import { isFields, isNumber, stringifyJson } from '../events/json.ts';

/** The chart's default Pod fields, by the labels that Prometheus users route on. */
const podLabels = { namespace: 'namespace', pod: 'podname', container: 'containername', node: 'nodename' };
const longestLabel = 512;
const longestMessage = 8192;
/** A no-data alert is repeated after each period, and must not resolve just before that. */
const graceMs = 60_000;

export function alertmanagerBody(items: readonly Fields[]): string {
  return stringifyJson(items.map(toAlertmanager));
}

function toAlertmanager({ _meta, ...event }: Fields): Fields {
  const meta = mapOf(_meta);
  const { silentSeconds, timestamp } = meta;
  const isSilence = typeof silentSeconds === 'number';
  // In any other alert, these keys of the event could come from the line.
  const { reason, additions } = isSilence ? event : meta;
  const fields = isFields(event.fields) ? event.fields : event;
  const labels = labelsOf([
    ['alertname', isSilence ? reason : 'LogAlert'],
    ...Object.entries(mapOf(additions)),
    ['pipeline', meta.pipelineName],
    ['source', meta.sourceName],
    ['reason', reason],
    ...Object.entries(podLabels).map(([label, key]): [string, unknown] => [label, fields[key]]),
  ]);
  const message = Array.isArray(event.body) && event.body.every(isText) ? event.body.join('\n') : stringifyJson(event);
  const annotations = {
    summary: `${meta.pipelineName}: ${reason ?? 'a log line'}`,
    description: message.slice(0, longestMessage),
    suppressed: meta.suppressed && String(meta.suppressed),
  };
  const endsAt = isSilence ? new Date(Date.now() + silentSeconds * 1000 + graceMs).toISOString() : undefined;
  return { labels, annotations, startsAt: timestamp, endsAt };
}

/** Of two with one name, the later counts. */
function labelsOf(entries: [string, unknown][]): Record<string, string> {
  return Object.fromEntries(
    entries
      .filter(([, value]) => (isText(value) && value !== '') || isNumber(value) || typeof value === 'boolean')
      .map(([name, value]) => [
        name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_'),
        String(value).slice(0, longestLabel),
      ]),
  );
}

const isText = (value: unknown): value is string => typeof value === 'string';
const mapOf = (value: unknown): Fields => (isFields(value) ? value : {});
