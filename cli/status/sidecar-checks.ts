import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import { sidecarStatusSchema } from '../../src/cluster/protocol-status.ts';
import { envValue, hasEnded, type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarEnv, sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { describeError } from '../../src/errors.ts';
import { type Check, counted, failed, ok, warning } from './check.ts';
import type { ClusterReader } from './cluster-reader.ts';
import { checkLastLog, checkRecentLog, logsCommand } from './log-checks.ts';
import { checkReport } from './report-checks.ts';

const cause = v.optional(v.object({ reason: v.optional(v.string(), ''), message: v.optional(v.string()) }));
const statuses = v.optional(
  v.array(
    v.object({
      name: v.string(),
      restartCount: v.number(),
      state: v.optional(v.object({ running: v.optional(v.unknown()), waiting: cause, terminated: cause }), {}),
      lastState: v.optional(v.object({ terminated: cause }), {}),
    }),
  ),
  [],
);
const podSchema = v.object({
  status: v.optional(v.object({ initContainerStatuses: statuses, containerStatuses: statuses }), {}),
});

const timeoutMs = 10_000;

/** The links from an injected Pod's sidecar to the sink. */
export async function checkSidecar(cluster: ClusterReader, pod: Pod, raw: unknown): Promise<Check[]> {
  const { name, namespace } = pod.metadata;
  const describe = `kubectl describe pod ${name} -n ${namespace}`;
  if (hasEnded(pod)) return checkLastLog(cluster, pod);
  const { initContainerStatuses, containerStatuses } = v.parse(podSchema, raw).status;
  const status = [...initContainerStatuses, ...containerStatuses].find((one) => one.name === sidecarName);
  if (!status) return [failed('sidecar', 'it is injected, but the Pod has not started', describe)];

  const { state, lastState, restartCount } = status;
  const outOfMemory = (state.terminated ?? lastState.terminated)?.reason === 'OOMKilled';
  const moreMemory = outOfMemory && 'raise the annotation sidecar.loggie.io/memory-limit';
  if (!state.running) {
    const { reason = 'unknown', message } = state.waiting ?? state.terminated ?? {};
    const image = /Image/.test(reason) && 'check the values sidecar.image and sidecar.imagePullSecrets';
    const why = message ? `${reason}: ${message}` : reason;
    return [failed('sidecar', `it is not running: ${why}`, moreMemory || image || describe)];
  }
  const restarts = `it is running, after ${counted(restartCount, 'restart')} (${lastState.terminated?.reason})`;
  const running =
    restartCount === 0
      ? ok('sidecar', 'it is running')
      : warning('sidecar', restarts, moreMemory || `${logsCommand(pod)} --previous`);
  const report = await readReport(cluster, pod);
  return [running, ...(typeof report === 'string' ? await checkRecentLog(cluster, pod, report) : report)];
}

/** Resolves to the reason where there is no report. */
async function readReport(cluster: ClusterReader, pod: Pod): Promise<Check[] | string> {
  const sidecar = sidecarOf(pod);
  const port = sidecar && envValue(sidecar, sidecarEnv.metricsPort);
  if (!port) return 'its metrics port is off';
  try {
    const path = `${podPath(pod.metadata)}:${port}/proxy/status`;
    const status = await cluster.get(sidecarStatusSchema, path, { signal: AbortSignal.timeout(timeoutMs) });
    if (status === 'forbidden') return 'you may not get pods/proxy';
    return status === 'absent' ? 'it serves no /status' : checkReport(status, pod);
  } catch (error) {
    return `the API server cannot reach its port ${port}: ${describeError(error)}`;
  }
}
