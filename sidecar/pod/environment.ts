import { hostname } from 'node:os';
import { type SidecarPaths, sidecarEnv, sidecarPaths } from '../../src/cluster/sidecar-environment.ts';
import { type LogLevel, logLevels } from '../../src/log.ts';

export interface Environment {
  configUrl: string;
  relayUrl: string | undefined;
  caBundle: string;
  paths: SidecarPaths;
  logLevel: LogLevel;
  metricsPort: number | undefined;
  mode: 'native' | 'plain';
  graceSeconds: number;
  spoolBytes: number;
  nodeName: string;
  containers: string[];
  addresses: { podIp: string | undefined; hostIp: string | undefined };
}

/** The webhook wrote these values. A bad one gets a default, since a sidecar that exits makes its Pod unready. */
export function readEnvironment(env: NodeJS.ProcessEnv): Environment {
  const text = (key: keyof typeof sidecarEnv): string | undefined => env[sidecarEnv[key]] || undefined;
  const count = (key: keyof typeof sidecarEnv): number | undefined =>
    /^\d+$/.test(text(key) ?? '') ? Number(text(key)) : undefined;
  return {
    configUrl: text('configUrl') ?? '',
    relayUrl: text('relayUrl'),
    caBundle: text('caBundle') ?? '',
    paths: sidecarPaths(text('home')),
    logLevel: logLevels.find((level) => level === text('logLevel')) ?? 'info',
    metricsPort: count('metricsPort'),
    mode: text('mode') === 'plain' ? 'plain' : 'native',
    graceSeconds: count('graceSeconds') ?? 30,
    spoolBytes: count('spoolBytes') ?? 64 * 1024 ** 2,
    nodeName: text('nodeName') ?? hostname(),
    containers: text('containers')?.split(',') ?? [],
    addresses: { podIp: text('podIp'), hostIp: text('nodeIp') },
  };
}
