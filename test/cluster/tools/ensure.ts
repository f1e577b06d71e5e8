import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { binDir, type NodeRuntime, nodeBinary, toolsDir, versions } from './cache.ts';
import {
  buildActionlint,
  buildContainerd,
  buildCoreDns,
  buildHelm,
  buildKubernetes,
  buildOtelCollector,
  buildVictoriaLogs,
} from './go.ts';
import { buildBaseImages, fetchNode } from './images.ts';
import { fetchElasticsearch, fetchKafka, fetchOpenSearch } from './maven.ts';

const debianPackages = [
  'buildah',
  'busybox-static',
  'catatonit',
  'containernetworking-plugins',
  'iproute2',
  'iptables',
  'nftables',
  'openssl',
  'runc',
];

/** In the order they must run. A step runs again when its version changes. */
const steps = {
  kubernetes: { version: versions.kubernetes, build: buildKubernetes },
  containerd: { version: versions.containerd, build: buildContainerd },
  coredns: { version: versions.coredns, build: buildCoreDns },
  helm: { version: versions.helm, build: buildHelm },
  node20: { version: versions.node20, build: () => fetchNode('node20') },
  node24: { version: versions.node24, build: () => fetchNode('node24') },
  images: { version: `node ${versions.node24}, tomcat ${versions.tomcat}`, build: buildBaseImages },
  opensearch: { version: versions.opensearch, build: fetchOpenSearch },
  kafka: { version: versions.kafka, build: fetchKafka },
  victorialogs: { version: versions.victorialogs, build: buildVictoriaLogs },
  elasticsearch: { version: versions.elasticsearch, build: fetchElasticsearch },
  otelcol: { version: versions.otelcol, build: buildOtelCollector },
  actionlint: { version: versions.actionlint, build: buildActionlint },
};

export type Tool = keyof typeof steps;
export const allTools = Object.keys(steps) as Tool[];

const marker = (tool: Tool): string => join(toolsDir, 'built', tool);

function isBuilt(tool: Tool): boolean {
  return existsSync(marker(tool)) && readFileSync(marker(tool), 'utf8') === steps[tool].version;
}

/** Builds the tools that are missing. Each is built in a child that holds a lock, so concurrent callers wait. */
export async function ensureTools(...tools: Tool[]): Promise<void> {
  for (const folder of [binDir, join(toolsDir, 'built')]) mkdirSync(folder, { recursive: true });
  const main = fileURLToPath(new URL('../main.ts', import.meta.url));
  for (const tool of tools.filter((name) => !isBuilt(name))) {
    const child = [process.execPath, '--import', 'tsx', main, 'build-tool', tool];
    await execa('flock', [`${marker(tool)}.lock`, ...child], { stdio: 'inherit' });
  }
}

/** The path of that release's `node`. */
export async function ensureNode(runtime: NodeRuntime): Promise<string> {
  await ensureTools(runtime);
  return nodeBinary(runtime);
}

export async function buildTool(tool: Tool): Promise<void> {
  if (isBuilt(tool)) return;
  console.error(`building ${tool} (${steps[tool].version}) into ${toolsDir}`);
  const started = Date.now();
  if (tool === 'images') await ensureDebianPackages();
  await steps[tool].build();
  writeFileSync(marker(tool), steps[tool].version);
  console.error(`built ${tool} in ${Math.round((Date.now() - started) / 1000)} s`);
}

/** Asked of dpkg each time, since a restored cache folder says nothing about this machine's packages. */
export async function ensureDebianPackages(): Promise<void> {
  const query = await execa('dpkg-query', ['--show', '-f', '${db:Status-Status}\n', ...debianPackages], {
    reject: false,
    lines: true,
  });
  if (!query.failed && query.stdout.every((status) => status === 'installed')) return;
  console.error(`installing ${debianPackages.join(' ')}`);
  const aptGet = execa({ env: { DEBIAN_FRONTEND: 'noninteractive' } });
  await aptGet('apt-get', ['update']);
  await aptGet('apt-get', ['install', '--yes', '--no-install-recommends', ...debianPackages]);
}
