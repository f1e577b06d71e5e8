import { statSync } from 'node:fs';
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
  shutdownSeconds: number;
  /** When the Pod or its Job fails for running too long, each as a `Date.now()`. */
  deadlinesAtMs: number[];
  spoolBytes: number;
  podName: string;
  nodeName: string;
  containers: string[];
  addresses: { podIp: string | undefined; hostIp: string | undefined };
}

/** The webhook wrote these values. A bad one gets a default, since a sidecar that exits makes its Pod unready. */
export function readEnvironment(env: NodeJS.ProcessEnv): Environment {
  const text = (key: keyof typeof sidecarEnv): string | undefined => env[sidecarEnv[key]] || undefined;
  const count = (key: keyof typeof sidecarEnv): number | undefined =>
    /^\d+$/.test(text(key) ?? '') ? Number(text(key)) : undefined;
  const paths = sidecarPaths(text('home'));
  const activeSeconds = count('activeDeadlineSeconds');
  const podDeadline = activeSeconds === undefined ? Number.NaN : podStartMs(paths) + activeSeconds * 1000;
  return {
    configUrl: text('configUrl') ?? '',
    relayUrl: text('relayUrl'),
    caBundle: text('caBundle') ?? '',
    paths,
    logLevel: logLevels.find((level) => level === text('logLevel')) ?? 'info',
    metricsPort: count('metricsPort'),
    mode: text('mode') === 'plain' ? 'plain' : 'native',
    graceSeconds: count('graceSeconds') ?? 30,
    shutdownSeconds: count('shutdownSeconds') || 25,
    deadlinesAtMs: [podDeadline, Date.parse(text('jobDeadline') ?? '')].filter(Number.isFinite),
    spoolBytes: count('spoolBytes') ?? 64 * 1024 ** 2,
    podName: text('podName') ?? '',
    nodeName: text('nodeName') ?? hostname(),
    containers: text('containers')?.split(',') ?? [],
    addresses: { podIp: text('podIp'), hostIp: text('nodeIp') },
  };
}

/** The kubelet makes the state volume as it starts the Pod, before any image is pulled. */
function podStartMs({ state }: SidecarPaths): number {
  try {
    return Math.min(statSync(state).birthtimeMs || performance.timeOrigin, performance.timeOrigin);
  } catch {
    return performance.timeOrigin;
  }
}
