// Go programs, built from the module proxy because release downloads may be out of reach.
import { copyFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { binDir, emptyFolder, kubernetesPrograms, toolsDir, versions } from './cache.ts';

async function go(cwd: string, ...args: string[]): Promise<string> {
  return (await execa('go', args, { cwd, env: { CGO_ENABLED: '0', GOBIN: binDir } })).stdout;
}

/** Leaving out debug data saves a good part of the compile time. */
async function install(cwd: string, targets: string[], linkerFlags: string[] = []): Promise<void> {
  await go(cwd, 'install', '-gcflags=all=-dwarf=false', '-ldflags', ['-s', '-w', ...linkerFlags].join(' '), ...targets);
}

export async function buildKubernetes(): Promise<void> {
  const [major, minor, patch] = versions.kubernetes.split('.');
  const release = `k8s.io/kubernetes@v${versions.kubernetes}`;
  const folder = emptyFolder('kubernetes');
  await go(folder, 'mod', 'init', 'tools');

  // Its go.mod replaces each k8s.io library with a folder that the module zip lacks. Each has a release of its own.
  const { GoMod } = JSON.parse(await go(folder, 'mod', 'download', '-json', release));
  const libraries = [...readFileSync(GoMod, 'utf8').matchAll(/(\S+) => \.\/staging/g)].map(([, name]) => name);
  const edits = [
    `-require=${release}`,
    ...libraries.map((name) => `-replace=${name}=${name}@v0.${minor}.${patch}`),
    ...kubernetesPrograms.map((name) => `-tool=k8s.io/kubernetes/cmd/${name}`),
    '-tool=go.etcd.io/etcd/server/v3',
  ];
  await go(folder, 'mod', 'edit', ...edits);
  await go(folder, 'mod', 'tidy');

  const stamp = { gitVersion: `v${versions.kubernetes}`, gitMajor: major, gitMinor: minor };
  const flags = Object.entries(stamp).map(([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`);
  await install(folder, ['tool'], flags);
  renameSync(`${binDir}/server`, `${binDir}/etcd`);
}

export function buildContainerd(): Promise<void> {
  const target = (name: string): string => `github.com/containerd/containerd/v2/cmd/${name}@v${versions.containerd}`;
  return install(toolsDir, ['containerd', 'containerd-shim-runc-v2', 'ctr'].map(target));
}

/** With the one plugin that cluster DNS needs; the full set would compile several cloud SDKs. */
export async function buildCoreDns(): Promise<void> {
  const folder = emptyFolder('coredns');
  const source = [
    'package main',
    'import "github.com/coredns/coredns/coremain"',
    'import _ "github.com/coredns/coredns/plugin/kubernetes"',
    'func main() { coremain.Run() }',
  ];
  writeFileSync(`${folder}/main.go`, `${source.join('\n')}\n`);
  await go(folder, 'mod', 'init', 'coredns');
  await go(folder, 'mod', 'edit', `-require=github.com/coredns/coredns@v${versions.coredns}`);
  await go(folder, 'mod', 'tidy');
  await install(folder, ['.']);
}

export function buildHelm(): Promise<void> {
  return install(toolsDir, [`helm.sh/helm/v4/cmd/helm@v${versions.helm}`]);
}

export function buildActionlint(): Promise<void> {
  return install(toolsDir, [`github.com/rhysd/actionlint/cmd/actionlint@v${versions.actionlint}`]);
}

export function buildVictoriaLogs(): Promise<void> {
  return install(toolsDir, [`github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs@v${versions.victorialogs}`]);
}

export async function buildOtelCollector(): Promise<void> {
  const folder = emptyFolder('otelcol');
  const modules = [
    'go.opentelemetry.io/collector/otelcol',
    'go.opentelemetry.io/collector/receiver/otlpreceiver',
    'github.com/open-telemetry/opentelemetry-collector-contrib/exporter/fileexporter',
  ];
  copyFileSync(new URL('otelcol.go', import.meta.url), `${folder}/main.go`);
  await go(folder, 'mod', 'init', 'otelcol');
  await go(folder, 'mod', 'edit', ...modules.map((name) => `-require=${name}@v${versions.otelcol}`));
  await go(folder, 'mod', 'tidy');
  await install(folder, ['.']);
}
