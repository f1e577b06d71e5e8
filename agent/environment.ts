import { hostname } from 'node:os';
import * as v from 'valibot';
import { type AgentPaths, agentEnv, agentPaths } from '../src/cluster/agent-environment.ts';
import type { AgentSource } from '../src/cluster/agent-protocol.ts';
import { sidecarEnv } from '../src/cluster/sidecar-environment.ts';
import { type LogLevel, logLevels } from '../src/log.ts';

export interface Environment {
  configUrl: string;
  paths: AgentPaths;
  logLevel: LogLevel;
  metricsPort: number | undefined;
  shutdownSeconds: number;
  nodeName: string;
  hostPaths: string[];
  importOffsets: string | undefined;
}

export function readEnvironment(env: NodeJS.ProcessEnv): Environment {
  const text = (key: keyof typeof agentEnv): string | undefined => env[agentEnv[key]] || undefined;
  const count = (key: keyof typeof agentEnv): number | undefined =>
    /^\d+$/.test(text(key) ?? '') ? Number(text(key)) : undefined;
  return {
    configUrl: text('configUrl') ?? '',
    paths: agentPaths(text('home')),
    logLevel: logLevels.find((level) => level === text('logLevel')) ?? 'info',
    metricsPort: count('metricsPort'),
    shutdownSeconds: count('shutdownSeconds') || 25,
    nodeName: text('nodeName') ?? hostname(),
    hostPaths: parseHostPaths(text('hostPaths') ?? '[]'),
    importOffsets: text('importOffsets'),
  };
}

function parseHostPaths(json: string): string[] {
  try {
    return v.parse(v.array(v.pipe(v.string(), v.startsWith('/'))), JSON.parse(json));
  } catch {
    throw new Error(`${agentEnv.hostPaths} must be a JSON list of absolute paths, and is ${json}`);
  }
}

/** The agent's environment, with what a sidecar's would say of its Pod. */
export function withPod(env: NodeJS.ProcessEnv, pod: AgentSource['pod']): NodeJS.ProcessEnv {
  return {
    ...env,
    [sidecarEnv.podName]: pod?.name,
    [sidecarEnv.podNamespace]: pod?.namespace,
    [sidecarEnv.podUid]: pod?.uid,
    [sidecarEnv.workloadKind]: pod?.workload?.kind,
    [sidecarEnv.workloadName]: pod?.workload?.name,
  };
}
