// What a sidecar's own report says about the last links.

import { causeOf, readsFiles, unmatchedPaths, unwantedDrops } from '../../src/cluster/diagnosis.ts';
import type { SidecarStatus } from '../../src/cluster/protocol-status.ts';
import type { SinkReport, SourceReport } from '../../src/cluster/report.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { type Check, counted, failed, ok, unknown, warning } from './check.ts';
import { recreate } from './pod-checks.ts';
import { checkOffsets } from './volume-checks.ts';

const highLagBytes = 16 * 1024 ** 2;

export function checkReport({ config, pipelines }: SidecarStatus, pod: Pod): Check[] {
  const checks: Check[] = [];
  const reach = reachRemedy(config.error ?? '');
  if (config.source === 'none') {
    return [failed('sidecar', `it has no config yet: ${config.error ?? 'the webhook has not answered'}`, reach)];
  }
  if (config.error)
    checks.push(warning('sidecar', `it runs its last config and gets no edits: ${config.error}`, reach));
  if (pipelines.length === 0) checks.push(failed('sidecar', 'it runs no pipeline'));
  for (const { name, error, sinks } of pipelines) {
    if (error) checks.push(failed('config', `the sidecar cannot apply pipeline ${name}: ${error}`));
    for (const sink of sinks) {
      checks.push(
        ...sink.sources.flatMap((source) => checkSource(source, pod)),
        ...checkPaths(sink),
        ...checkSink(name, sink),
      );
    }
  }
  return checks;
}

/** What to do about a sidecar that cannot get its config, by the error that it has met. */
export function reachRemedy(error: string): string {
  if (/answered 40[13]\b/.test(error))
    return "see the namespace's label, and the webhook's log for why it refuses the Pod";
  if (/answered \d{3}\b/.test(error)) return "see the webhook's log";
  const cause = causeOf(error);
  if (cause === 'tls') return `the Pod holds a CA that is not this installation's: ${recreate}`;
  if (cause === 'dns') return `check that the Pod can reach the cluster's DNS; if tailcar has moved, ${recreate}`;
  return 'check the webhook, and that NetworkPolicies let the Pod reach it on port 8443';
}

function checkSource(source: SourceReport, pod: Pod): Check[] {
  const { container, paths, filesMatched, problems, warnings = [] } = source;
  const subject = `${paths.join(', ')} of container ${container}`;
  // What cannot be read of a finished init container is past mending, so it does not count as a broken link.
  const finished = pod.status.initContainerStatuses.some(({ name, state }) => name === container && state.terminated);
  const judge = (state: typeof failed) => (text: string) =>
    checkOffsets(pod, container, text) ?? state('source', `${subject}: ${text}`);
  const faults = [...problems.map(judge(finished ? warning : failed)), ...warnings.map(judge(warning))];
  if (problems.length > 0 || (readsFiles(source) && filesMatched === 0)) return faults;
  return [ok('source', readsFiles(source) ? `${subject}: ${counted(filesMatched, 'file')}` : subject), ...faults];
}

function checkPaths({ sources, linesRead }: SinkReport): Check[] {
  const unmatched = unmatchedPaths(sources);
  const starved = linesRead === 0 && sources.every(({ paths }) => paths.every((path) => unmatched.has(path)));
  const fix = 'compare the path with the files that the app writes, and see excludeFiles and ignoreOlder';
  return [...unmatched.keys()].map((path) => {
    const containers = sources.filter(({ paths }) => paths.includes(path)).map(({ container }) => container);
    return (starved ? failed : warning)('source', `no file matches ${path} of container ${containers.join(', ')}`, fix);
  });
}

export function checkSink(pipeline: string, sink: SinkReport, collector = 'sidecar'): Check[] {
  const { name, failing, lastError, linesRead, eventsSent, lastSentAt } = sink;
  const subject = `${name} of pipeline ${pipeline}`;
  const lagBytes = sink.sources.reduce((total, source) => total + source.lagBytes, 0);
  const lag = `${formatBytes(lagBytes)} behind`;
  const cause = lastError ? `${lastError.message} (${lastError.at})` : 'no reason given';
  if (failing) {
    const where = collector === 'aggregator' ? 'at their source' : 'in the files';
    const fix = `check the Sink's address and credentials; lines wait ${where} and are sent when it answers`;
    return [failed('sink', `${subject} is failing, ${lag}: ${cause}`, fix)];
  }
  const sent = `${counted(linesRead, 'line')} read, ${eventsSent} sent${lastSentAt ? `, the last at ${lastSentAt}` : ''}`;
  const { filtered } = sink.eventsDropped;
  const [drops, gaps] = [byReason(unwantedDrops(sink)), byReason(sink.gaps ?? {})];
  const checks: Check[] = [];
  if (lagBytes >= highLagBytes) {
    checks.push(
      warning(
        'sink',
        `${subject}: ${sent}, ${lag}`,
        `if that grows, see rateLimit, parallelism and the ${collector}'s CPU`,
      ),
    );
  } else if (eventsSent > 0) checks.push(ok('sink', `${subject}: ${sent}, ${lag}`));
  else if (!drops && sink.type === 'alertWebhook') checks.push(ok('sink', `${subject} has had no alert to send`));
  else if (!drops) checks.push(unknown('sink', `${subject} has taken no event yet: ${sent}, ${lag}`));
  const details = `the ${collector}'s log gives the details`;
  if (drops) {
    const message = `${subject} has dropped ${drops}${lastError ? `; last error: ${cause}` : ''}`;
    checks.push((eventsSent === 0 ? failed : warning)('sink', message, details));
  } else if (lastError && eventsSent > 0) checks.push(ok('sink', `${subject} has recovered from: ${cause}`));
  if (gaps) checks.push(warning('source', `pipeline ${pipeline} has had gaps: ${gaps}`, details));
  if (filtered && filtered === linesRead && sink.type !== 'alertWebhook') {
    checks.push(warning('config', `the interceptors of pipeline ${pipeline} have dropped every line so far`));
  }
  return checks;
}

function byReason(counts: Record<string, number>): string {
  return Object.entries(counts)
    .flatMap(([reason, count]) => (count > 0 ? `${count} (${reason})` : []))
    .join(', ');
}

function formatBytes(bytes: number): string {
  if (bytes < 1024) return counted(bytes, 'byte');
  return bytes < 1024 ** 2 ? `${Math.round(bytes / 1024)} KiB` : `${(bytes / 1024 ** 2).toFixed(1)} MiB`;
}
