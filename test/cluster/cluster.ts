import { execa } from 'execa';

export interface RunOptions {
  input?: string;
  /** False: return the result even if the command fails. */
  reject?: boolean;
}

export interface RunResult {
  stdout: string;
  stderr: string;
  exitCode?: number;
}

export interface Image {
  repository: string;
  tag: string;
  pullPolicy: 'Never' | 'IfNotPresent';
}

export type Program = 'webhook' | 'sidecar';

/** A real Kubernetes that tests may change freely. */
export interface Cluster {
  /** What a command needs in order to reach the API server: words to put before it, and its environment. */
  access(): { prefix: string[]; env: Record<string, string> };
  /** Images for test Pods. */
  images: { busybox: string; node: string; tomcat: string };
  /** Builds `source`'s Dockerfile.PROGRAM and makes it available to the nodes. The tag changes with the content. */
  buildImage(program: Program, source: string): Promise<Image>;
}

export function runAgainst(cluster: Cluster, command: string[], options: RunOptions = {}): Promise<RunResult> {
  const { prefix, env } = cluster.access();
  const [file = '', ...args] = [...prefix, ...command];
  return execa(file, args, { ...options, env });
}
