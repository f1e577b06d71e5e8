// The links from an aggregator's replicas to its sinks.
import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import { aggregatorLabel, aggregatorMetricsPort } from '../../src/cluster/aggregator-environment.ts';
import { type SidecarStatus, sidecarStatusSchema } from '../../src/cluster/protocol-status.ts';
import { aggregatorWork } from '../../src/cluster/resolve/aggregator-pipelines.ts';
import { strings } from '../../src/cluster/resources/fields.ts';
import { hasEnded, type Pod, parsePod } from '../../src/cluster/resources/pod.ts';
import { describeError } from '../../src/errors.ts';
import { isRecord } from '../../src/objects.ts';
import { type Check, counted, distinct, failed, ok, type PodStatus, unknown, warning } from './check.ts';
import { type ClusterReader, type Lookup, namespacePath } from './cluster-reader.ts';
import type { Configs } from './configs.ts';
import { checkSink } from './report-checks.ts';

export interface FoundAggregator {
  name: string;
  namespace: string;
  deployment: string;
}

const labelSelector = `app.kubernetes.io/name=tailcar,${aggregatorLabel}`;
const deploymentSchema = v.object({ metadata: v.object({ namespace: v.string(), name: v.string(), labels: strings }) });
const timeoutMs = 10_000;

export async function findAggregators(cluster: ClusterReader): Promise<Lookup<FoundAggregator[]>> {
  const found = await cluster.list(deploymentSchema, '/apis/apps/v1/deployments', { labelSelector });
  if (typeof found === 'string') return found;
  return found.map(({ metadata: { namespace, name, labels } }) => ({
    name: labels[aggregatorLabel] ?? '',
    namespace,
    deployment: name,
  }));
}

export async function checkAggregator(
  cluster: ClusterReader,
  { name, namespace, deployment }: FoundAggregator,
  configs: Configs,
): Promise<{ checks: Check[]; pods: PodStatus[] }> {
  const own = aggregatorWork(name, configs.catalog).configs;
  const checks = own.flatMap(configs.check);
  if (own.length === 0 && !configs.hidden.includes('ClusterLogConfig')) {
    const fix = `apply a ClusterLogConfig with the selector {type: cluster, cluster: ${name}}`;
    checks.push(warning('config', `no config names the aggregator ${name}`, fix));
  }
  const query = { labelSelector: `${labelSelector}=${name}` };
  const found = await cluster.list(v.unknown(), `${namespacePath(namespace)}/pods`, query);
  if (typeof found === 'string') {
    return { checks: [...checks, unknown('aggregator', `you may not see the Pods of ${name}`)], pods: [] };
  }
  const replicas = found.map((raw) => parsePod(raw)).filter((pod) => !pod.metadata.deletionTimestamp && !hasEnded(pod));
  checks.push(
    replicas.length > 0
      ? ok('aggregator', `${name} has ${counted(replicas.length, 'replica')}`)
      : failed('aggregator', `${name} has no replica`, `kubectl describe deployment ${deployment} -n ${namespace}`),
  );
  const pods = replicas.map(async (pod) => ({ name: pod.metadata.name, checks: await checkReplica(cluster, pod) }));
  return { checks, pods: await Promise.all(pods) };
}

async function checkReplica(cluster: ClusterReader, { metadata, status }: Pod): Promise<Check[]> {
  const where = `${metadata.name} -n ${metadata.namespace}`;
  if (!status.containerStatuses.some(({ name, state }) => name === 'aggregator' && state.running)) {
    return [failed('aggregator', 'it is not running', `kubectl describe pod ${where}`)];
  }
  try {
    const path = `${podPath(metadata)}:${aggregatorMetricsPort}/proxy/status`;
    const report = await cluster.get(sidecarStatusSchema, path, { signal: AbortSignal.timeout(timeoutMs) });
    if (typeof report !== 'string') return distinct(checkReport(report));
    throw new Error(report === 'forbidden' ? 'you may not get its pods/proxy' : 'it has gone');
  } catch (error) {
    return [unknown('aggregator', `its status is out of reach: ${describeError(error)}`, `kubectl logs ${where}`)];
  }
}

function checkReport({ config, pipelines }: SidecarStatus): Check[] {
  const fix = 'check the webhook, and that NetworkPolicies let the aggregators reach it';
  if (config.source === 'none') {
    return [failed('aggregator', `it has no config yet: ${config.error ?? 'no answer so far'}`, fix)];
  }
  return [
    config.error ? warning('aggregator', `it gets no edits: ${config.error}`, fix) : ok('aggregator', 'it is running'),
    ...pipelines.flatMap(({ name, error, sinks }) => [
      ...(error ? [failed('config', `the aggregator cannot apply pipeline ${name}: ${error}`)] : []),
      ...sinks.flatMap((sink) => [
        ...sink.sources.flatMap(({ name: source, problems, warnings = [] }) => [
          ...(problems.length === 0 ? [ok('source', `${source} of pipeline ${name}`)] : []),
          ...problems.map((text) => failed('source', `${source} of pipeline ${name}: ${text}`)),
          ...warnings.map((text) => warning('source', `${source} of pipeline ${name}: ${text}`)),
        ]),
        ...checkSink(name, sink, 'aggregator'),
      ]),
    ]),
  ];
}

/** The rest of the way, for Pods that send to these aggregators. Of the replicas, only what is wrong is told. */
export async function checkOnward(cluster: ClusterReader, names: string[], configs: Configs): Promise<Check[]> {
  const all = names.length > 0 ? await findAggregators(cluster) : [];
  if (typeof all === 'string') return [unknown('aggregator', `you may not see ${names.join(' or ')}`)];
  const checks: Check[] = [];
  for (const name of names) {
    const found = all.find((one) => one.name === name);
    if (!found) {
      checks.push(failed('aggregator', `there is none called ${name}`, `set the chart's aggregators.${name}.replicas`));
      continue;
    }
    const { checks: own, pods } = await checkAggregator(cluster, found, configs);
    const faults = pods.flatMap((pod) =>
      pod.checks
        .filter(({ state }) => state === 'failed' || state === 'warning')
        .map((check): Check => ({ ...check, link: 'aggregator', message: `${pod.name}: ${check.message}` })),
    );
    checks.push(...own, ...checkListener(name, configs), ...faults);
  }
  return checks;
}

function checkListener(name: string, { catalog, hidden }: Configs): Check[] {
  const { pipelines, keep } = aggregatorWork(name, catalog);
  const sources = pipelines.flatMap((pipeline) => pipeline.sources);
  const mayListen = hidden.includes('ClusterLogConfig') || keep.length > 0;
  if (mayListen || sources.some(({ options }) => isRecord(options) && options.podIdentity)) return [];
  const fix = 'give one of its configs the source {type: grpc, name: pods, podIdentity: true}';
  return [failed('aggregator', `${name} has no source for Pods`, fix)];
}
