import { mkdirSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Everything that the tool steps build. All local clusters share it. */
export const toolsDir = process.env.TAILCAR_TOOLS ?? join(homedir(), '.cache/tailcar/tools');
export const binDir = join(toolsDir, 'bin');

export type NodeRuntime = 'node20' | 'node24';

/** The npm package that holds this machine's Node binaries. */
export const nodePackage = `node-${process.platform}-${process.arch}`;

export function nodeBinary(runtime: NodeRuntime): string {
  return join(toolsDir, runtime, 'node_modules', nodePackage, 'bin/node');
}

export const kubernetesPrograms = [
  'kube-apiserver',
  'kube-controller-manager',
  'kube-scheduler',
  'kube-proxy',
  'kubelet',
  'kubectl',
];

export const versions = {
  kubernetes: '1.37.2',
  containerd: '2.4.2',
  coredns: '1.15.0',
  helm: '4.3.2',
  actionlint: '1.7.12',
  opensearch: '2.19.7',
  elasticsearch: '8.15.3',
  otelcol: '0.165.0',
  kafka: '4.2.2',
  victorialogs: '1.52.2',
  tomcat: '11.0.24',
  node20: '20.19',
  node24: '24',
};

export function emptyFolder(name: string): string {
  const folder = join(toolsDir, name);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}
