// What a sidecar's own report says about the last links.
import type { SidecarStatus } from '../../src/cluster/protocol-status.ts';
import type { SinkReport, SourceReport } from '../../src/cluster/report.ts';
import { type Check, counted, failed, ok, warning } from './check.ts';

const highLagBytes = 16 * 1024 ** 2;

/** What cannot be read of the `finished` containers is past mending, so it does not count as a broken link. */
export function checkReport({ config, pipelines }: SidecarStatus, finished: string[]): Check[] {
  const checks: Check[] = [];
  const reach = 'check the webhook, and that NetworkPolicies let the Pod reach it on port 8443';
  if (config.source === 'none') {
    return [failed('sidecar', `it has no config yet: ${config.error ?? 'the webhook has not answered'}`, reach)];
  }
  if (config.error)
    checks.push(warning('sidecar', `it runs its last config and gets no edits: ${config.error}`, reach));
  if (pipelines.length === 0) checks.push(failed('sidecar', 'it runs no pipeline'));
  for (const { name, error, sinks } of pipelines) {
    if (error) checks.push(failed('config', `the sidecar cannot apply pipeline ${name}: ${error}`));
    for (const sink of sinks) {
      // One source may be idle beside others, such as its copy for a container that writes no such file.
      const starved = sink.linesRead === 0 && sink.sources.every(matchesNothing);
      checks.push(
        ...sink.sources.flatMap((source) => checkSource(source, starved, finished)),
        ...checkSink(name, sink),
      );
    }
  }
  // Each of a pipeline's sinks reads the same sources.
  return [...new Map(checks.map((check) => [check.message, check])).values()];
}

function matchesNothing({ filesMatched, paths }: SourceReport): boolean {
  return filesMatched === 0 && !paths.includes('stdout');
}

function checkSource(source: SourceReport, starved: boolean, finished: string[]): Check[] {
  const { container, paths, filesMatched, problems } = source;
  const subject = `${paths.join(', ')} of container ${container}`;
  const unreadable = finished.includes(container) ? warning : failed;
  if (problems.length > 0) return problems.map((problem) => unreadable('source', `${subject}: ${problem}`));
  if (matchesNothing(source)) {
    const fix = 'compare the path with the files that the app writes, and see excludeFiles and ignoreOlder';
    return [(starved ? failed : warning)('source', `no file matches ${subject}`, fix)];
  }
  const onlyStdout = paths.every((path) => path === 'stdout');
  return [ok('source', onlyStdout ? subject : `${subject}: ${counted(filesMatched, 'file')}`)];
}

function checkSink(pipeline: string, sink: SinkReport): Check[] {
  const { name, failing, lastError, linesRead, eventsSent, lastSentAt } = sink;
  const subject = `${name} of pipeline ${pipeline}`;
  const lagBytes = sink.sources.reduce((total, source) => total + source.lagBytes, 0);
  const lag = `${formatBytes(lagBytes)} behind`;
  const cause = lastError ? `${lastError.message} (${lastError.at})` : 'no reason given';
  if (failing) {
    const fix = "check the Sink's address and credentials; lines wait in the files and are sent when it answers";
    return [failed('sink', `${subject} is failing, ${lag}: ${cause}`, fix)];
  }
  const sent = `${counted(linesRead, 'line')} read, ${eventsSent} sent${lastSentAt ? `, the last at ${lastSentAt}` : ''}`;
  const checks = [
    lagBytes < highLagBytes
      ? ok('sink', `${subject}: ${sent}, ${lag}`)
      : warning(
          'sink',
          `${subject}: ${sent}, ${lag}`,
          "if that grows, see rateLimit, parallelism and the sidecar's CPU",
        ),
  ];
  // A `filtered` event was dropped because the config says so.
  const { filtered, ...refused } = sink.eventsDropped;
  const [drops, gaps] = [byReason(refused), byReason(sink.gaps ?? {})];
  const details = "the sidecar's log gives the details";
  if (drops) {
    const message = `${subject} has dropped ${drops}${lastError ? `; last error: ${cause}` : ''}`;
    checks.push((eventsSent === 0 ? failed : warning)('sink', message, details));
  } else if (lastError) checks.push(ok('sink', `${subject} has recovered from: ${cause}`));
  if (gaps) checks.push(warning('source', `pipeline ${pipeline} has had gaps: ${gaps}`, details));
  if (filtered && filtered === linesRead) {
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
