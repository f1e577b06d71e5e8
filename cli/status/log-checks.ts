// What a sidecar's own log says, for a Pod that has ended or whose report is out of reach.
import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { type Check, counted, failed, ok, unknown, warning } from './check.ts';
import type { ClusterReader } from './cluster-reader.ts';
import { reachRemedy } from './report-checks.ts';

const text = v.fallback(v.string(), '');
const lineSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    level: v.string(),
    msg: v.string(),
    time: text,
    pipeline: text,
    sink: text,
    error: text,
    eventsSent: v.optional(v.number()),
  }),
);
type Line = v.InferOutput<typeof lineSchema>;

const timeoutMs = 10_000;
const recentMinutes = 5;
const tailLines = 500;
const maxMessages = 5;
/** Retries are summed up, so the line about the last of them can come this long after the recovery. */
const summingMs = 11_000;

/** The log tells what has gone wrong lately, but not that all is well. */
export async function checkRecentLog(cluster: ClusterReader, pod: Pod, why: string): Promise<Check[]> {
  const lines = await readLog(cluster, pod, recentMinutes * 60);
  const blind = `files, lag and sinks are not checked, as ${why}`;
  if (!lines) return [unknown('sidecar', `${blind}, and its log cannot be read`)];
  const found = complaints(lines);
  const summary = `its log has ${counted(found.length, 'complaint')} in the last ${recentMinutes} minutes`;
  return [unknown('sidecar', `${blind}; ${summary}`, logsCommand(pod)), ...worst(found)];
}

/** A sidecar logs every loss, and as its last line how much it has sent. */
export async function checkLastLog(cluster: ClusterReader, pod: Pod): Promise<Check[]> {
  const lines = await readLog(cluster, pod);
  if (!lines)
    return [
      unknown('sidecar', "the Pod has ended and its sidecar's log cannot be read, so its lines may not have arrived"),
    ];
  const last = lines.findLast(({ msg }) => msg === 'stopped');
  // After a whole drain only the errors tell of a loss.
  const broken = complaints(last ? lines.filter(({ level }) => level === 'error') : lines);
  const ended = 'the Pod has ended';
  if (broken.some(({ state }) => state === 'failed')) {
    return [
      failed('sidecar', `${ended}, and its sidecar has logged errors or lost lines`, logsCommand(pod)),
      ...worst(broken),
    ];
  }
  if (last?.eventsSent === undefined || lines.length >= tailLines) {
    return [
      unknown('sidecar', `${ended}, and the end of its sidecar's log does not say that all was sent`, logsCommand(pod)),
      ...worst(broken),
    ];
  }
  if (last.eventsSent > 0)
    return [ok('sidecar', `${ended}, with ${counted(last.eventsSent, 'event')} sent and no loss logged`)];
  return [
    warning(
      'source',
      `${ended}, and its sidecar sent no event`,
      'compare the paths with the files that the app writes',
    ),
  ];
}

export function logsCommand({ metadata }: Pod): string {
  return `kubectl logs ${metadata.name} -c ${sidecarName} -n ${metadata.namespace}`;
}

async function readLog(cluster: ClusterReader, pod: Pod, sinceSeconds?: number): Promise<Line[] | undefined> {
  const query = { container: sidecarName, sinceSeconds, tailLines };
  const lines = await cluster
    .lines(`${podPath(pod.metadata)}/log`, { query, signal: AbortSignal.timeout(timeoutMs) })
    .catch(() => 'absent' as const);
  if (typeof lines === 'string') return undefined;
  return lines.map((line) => v.safeParse(lineSchema, line)).flatMap((parsed) => (parsed.success ? parsed.output : []));
}

/** The latest of each. */
function complaints(lines: readonly Line[]): Check[] {
  const latest = new Map<string, Line>();
  for (const line of lines.filter(({ level }) => level === 'warn' || level === 'error')) {
    latest.delete(line.msg);
    latest.set(line.msg, line);
  }
  return [...latest.values()].map((line) => {
    const { level, msg, error } = line;
    const message = `it has logged: ${msg}${error && `: ${error}`}`;
    if (msg.startsWith('cannot get the config')) {
      const hasNone = msg.includes('wait on disk') && !lines.some((one) => one.msg === 'config applied');
      return (hasNone ? failed : warning)('sidecar', message, reachRemedy(error));
    }
    return (level === 'error' || isStillRetrying(line, lines) ? failed : warning)('sidecar', message);
  });
}

function isStillRetrying({ msg, time, pipeline, sink }: Line, lines: readonly Line[]): boolean {
  const recovers = (later: Line): boolean =>
    later.msg === 'the sink accepts events again' &&
    later.pipeline === pipeline &&
    later.sink === sink &&
    Date.parse(later.time) > Date.parse(time) - summingMs;
  return msg.startsWith('will retry') && !lines.some(recovers);
}

function worst(checks: readonly Check[]): Check[] {
  return checks.toSorted((a, b) => Number(a.state === 'failed') - Number(b.state === 'failed')).slice(-maxMessages);
}
