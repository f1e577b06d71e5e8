import { hostname } from 'node:os';
import * as v from 'valibot';
import { type AgentPaths, agentEnv, agentPaths } from '../src/cluster/agent-environment.ts';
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
