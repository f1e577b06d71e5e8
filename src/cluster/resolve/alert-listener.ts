// The chart's `defaults.alertListener` goes only to the pipelines that have a `logAlert` interceptor.
import { isRecord } from '../../objects.ts';
import { pipelinePath } from '../resources/custom.ts';
import type { Finding } from './findings.ts';
import type { ResolvedSink, Surroundings } from './pipeline-parts.ts';
import { SecretFiller } from './secrets.ts';

export interface ResolvedListener {
  options?: unknown;
  findings: Finding[];
  /** Its own, since these Secrets never enter an event, and so do not rule out a LogConfig's own sink. */
  filler: SecretFiller;
}

export function resolveListener(
  interceptors: unknown[],
  sinks: ResolvedSink[],
  around: Surroundings,
): ResolvedListener {
  const { alertListener } = around.settings.defaults;
  const filler = new SecretFiller(around.secrets);
  const alerting = interceptors.filter(isRecord).filter((one) => one.type === 'logAlert' && one.enabled !== false);
  if (alerting.length > 0 && Object.keys(alertListener).length > 0) {
    const options = filler.fill(alertListener, ['defaults', 'alertListener']);
    return { options, filler, findings: filler.judge([], alertListener, () => []) };
  }
  const hasSink = sinks.some(({ options }) => isRecord(options) && options.type === 'alertWebhook');
  if (hasSink || alerting.every(({ sendOnlyMatched }) => sendOnlyMatched)) return { filler, findings: [] };
  const message =
    "logAlert has nowhere to send its alerts: set the chart's defaults.alertListener, or add an alertWebhook sink";
  return { filler, findings: [{ severity: 'warning', path: pipelinePath, message }] };
}
