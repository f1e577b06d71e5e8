// The kubelet's part: the injected container's token and environment, and the process itself.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { type EnvVariable, type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarEnv, sidecarPaths } from '../../src/cluster/sidecar-environment.ts';
import { isRecord } from '../../src/objects.ts';

export interface SidecarProcess {
  child: ChildProcess;
  /** Its own log so far. */
  log: Record<string, unknown>[];
  /** The exit code, or null after a signal. */
  exited: Promise<number | null>;
}

export function startSidecar(program: string, pod: Pod, token: string): SidecarProcess {
  const own = new Set<string>(Object.values(sidecarEnv));
  const variables = sidecarOf(pod)?.env.filter(({ name }) => own.has(name)) ?? [];
  const env = Object.fromEntries(variables.map((variable) => [variable.name, resolve(variable, pod)]));
  const paths = sidecarPaths(env[sidecarEnv.home]);
  for (const directory of [paths.state, paths.tokenDirectory]) mkdirSync(directory, { recursive: true });
  writeFileSync(paths.tokenFile, token);

  const child = spawn(process.execPath, [program], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const log: Record<string, unknown>[] = [];
  createInterface(child.stderr).on('line', (line) => log.push(parseLogLine(line)));
  return { child, log, exited: once(child, 'close').then(([code]) => code) };
}

function resolve({ value, valueFrom }: EnvVariable, { metadata, spec, status }: Pod): string {
  const fields: Record<string, string> = {
    'metadata.name': metadata.name,
    'metadata.namespace': metadata.namespace,
    'metadata.uid': metadata.uid,
    'spec.nodeName': spec.nodeName,
    'status.podIP': status.podIP,
    'status.hostIP': status.hostIP,
  };
  return value ?? (isRecord(valueFrom?.fieldRef) ? fields[String(valueFrom.fieldRef.fieldPath)] : undefined) ?? '';
}

function parseLogLine(line: string): Record<string, unknown> {
  try {
    const entry: unknown = JSON.parse(line);
    if (isRecord(entry)) return entry;
  } catch {}
  return { level: 'error', msg: line };
}
