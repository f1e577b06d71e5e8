import type { AgentInput, AgentPipeline, AgentSource } from '../../src/cluster/agent-protocol.ts';
import type { Input, WirePipeline, WireSource } from '../../src/language/wire-pipeline.ts';
import { isRecord } from '../../src/objects.ts';
import { lastingMounts, ownerOf } from './readings.ts';

/** The collector finds files only through the agent's views, so it is given no directory that it could open. */
const nowhere = '/dev/null';
const tenantOpenFiles = 256;

export const wireKinds = {
  hostFiles: 'files',
  podFiles: 'files',
  podStdout: 'nodeLog',
  podRootfs: 'rootfs',
} as const satisfies Record<AgentInput['kind'], Input['kind']>;

export function toWire({ sources, tenant, scope: _scope, ...rest }: AgentPipeline): WirePipeline {
  const wireSource = (source: AgentSource): WireSource => ({
    name: source.name,
    container: source.container,
    owner: ownerOf(source),
    withoutSinks: source.withoutSinks,
    inputs: source.inputs.map(wireInput),
    options: boundedOptions(source, tenant !== undefined),
  });
  return { ...rest, sources: sources.map(wireSource) };
}

function wireInput(input: AgentInput): Input {
  switch (input.kind) {
    case 'hostFiles':
    case 'podFiles':
      return { kind: wireKinds[input.kind], paths: input.paths, root: nowhere, durable: [] };
    case 'podStdout':
      return { kind: wireKinds[input.kind], directory: nowhere, parse: input.parse };
    case 'podRootfs':
      return { kind: wireKinds[input.kind], paths: input.paths, hidden: input.hidden };
  }
}

/** What `watcher` says overrides the source's own options of those names. */
function boundedOptions({ options, inputs: [input] }: AgentSource, isTenant: boolean): unknown {
  if (!input || !isRecord(options)) return options;
  const own = isRecord(options.watcher) ? options.watcher : {};
  const isKubelets = input.kind === 'podStdout' || (input.kind === 'podFiles' && lastingMounts(input).length === 0);
  const watcher = {
    // These are on the node's own disk, where inotify and the directories' times tell of every change.
    ...(isKubelets && { scanTimeInterval: '2m' }),
    // How often to poll and how much to hold open is spent from what all tenants share.
    ...(isTenant ? { readFromTail: own.readFromTail, maxOpenFds: tenantOpenFiles } : own),
    cleanFiles: { maxHistoryDays: 0 },
    // The kubelet cannot unmount a volume on which a file is open.
    ...(input.kind === 'podFiles' && { fdHoldTimeoutWhenInactive: '2s' }),
  };
  return { ...options, watcher };
}
