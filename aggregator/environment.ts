import { hostname } from 'node:os';
import { type AggregatorPaths, aggregatorEnv, aggregatorPaths } from '../src/cluster/aggregator-environment.ts';

export interface Environment {
  name: string;
  /** The name of its Deployment and its Service. */
  workload: string;
  pod: { namespace: string; name: string };
  configUrl: string;
  paths: AggregatorPaths;
  metricsPort: number;
  probePort: number;
  shutdownSeconds: number;
  nodeName: string;
  agentAccount: string | undefined;
}

type Key = keyof typeof aggregatorEnv;

/** Throws at a missing or bad value, which stops a rollout while the old replicas serve on. */
export function readEnvironment(env: NodeJS.ProcessEnv): Environment {
  const optional = (key: Key): string | undefined => env[aggregatorEnv[key]] || undefined;
  const text = (key: Key): string => {
    const value = optional(key);
    if (value === undefined) throw new Error(`${aggregatorEnv[key]} is not set`);
    return value;
  };
  const count = (key: Key): number => {
    if (!/^\d+$/.test(text(key))) throw new Error(`${aggregatorEnv[key]} must be a whole number, and is ${text(key)}`);
    return Number(text(key));
  };
  return {
    name: text('name'),
    workload: text('workloadName'),
    pod: { namespace: text('podNamespace'), name: text('podName') },
    configUrl: text('configUrl'),
    paths: aggregatorPaths(optional('home')),
    metricsPort: count('metricsPort'),
    probePort: count('probePort'),
    shutdownSeconds: count('shutdownSeconds'),
    nodeName: optional('nodeName') ?? hostname(),
    agentAccount: optional('agentAccount'),
  };
}
