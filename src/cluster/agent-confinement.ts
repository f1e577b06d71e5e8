// An agent is shared by all of a node's tenants, so it checks each pipeline itself, whatever the webhook has checked.
import { isRecord } from '../objects.ts';
import type { AgentPipeline, AgentSource } from './agent-protocol.ts';

/** The options by which a sink or an interceptor names a file. */
const fileOptions = new Set([
  'bearerTokenFile',
  'caCertFiles',
  'caCertPath',
  'clientCertFile',
  'clientKeyFile',
  'patternPaths',
  'tokenFile',
  'webIdentityTokenFile',
]);

/** Why an agent must not run the pipeline. Empty if it may. */
export function confinementProblems({ scope, tenant, sources, sinks, interceptors }: AgentPipeline): string[] {
  const problems = scope === 'pods' ? sources.flatMap(podSourceProblems) : [];
  if (tenant === undefined) return [...new Set(problems)];
  if (scope === 'node') problems.push('only a ClusterLogConfig may select nodes');
  if (sources.some(({ pod }) => pod && pod.namespace !== tenant)) {
    problems.push('a LogConfig reads only the Pods of its own namespace');
  }
  const borrowed = [
    ...sources.flatMap(({ options }) => (isRecord(options) && isSet(options.fieldsFromEnv) ? 'fieldsFromEnv' : [])),
    ...sinks.flatMap(({ options }) => [...borrowedBySink(options), ...borrowedIn(options)]),
    ...borrowedIn(interceptors),
  ];
  const refusals = borrowed.map((what) => `in the agent, a LogConfig may not use ${what}: use a sidecar for that`);
  return [...new Set([...problems, ...refusals])];
}

function podSourceProblems({ pod, inputs, options }: AgentSource): string[] {
  if (!isRecord(options) || options.type !== 'file') return ['a config that selects Pods has only file sources'];
  const isOwn = pod !== undefined && inputs.every(({ kind }) => kind !== 'hostFiles');
  return isOwn ? [] : ["a config that selects Pods reads none of the node's own files"];
}

function borrowedBySink(sink: unknown): string[] {
  if (!isRecord(sink)) return [];
  const { type, printEvents, sigv4, deadLetter } = sink;
  return [
    ...(type === 'file' ? ['a file sink'] : []),
    ...(type === 'dev' && printEvents ? ["printEvents, which writes to the agent's own log"] : []),
    ...(isRecord(sigv4) && !sigv4.accessKeyId ? ["the agent's AWS identity"] : []),
    ...borrowedBySink(deadLetter),
  ];
}

/** The agent's variables and files that are named anywhere in `value`. */
function borrowedIn(value: unknown): string[] {
  if (typeof value === 'string') return value.includes('${_env.') ? ['${_env.X}'] : [];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    ...(fileOptions.has(key) && isSet(inner) ? [`${key}, which names a file of the agent`] : []),
    ...borrowedIn(key),
    ...borrowedIn(inner),
  ]);
}

function isSet(value: unknown): boolean {
  return Boolean(value) && (typeof value !== 'object' || Object.keys(value as object).length > 0);
}
