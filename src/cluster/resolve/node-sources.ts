// The sources of a `type: node` config: checked once, and then filled in for each Node.
import { checkPipelineWith, type RawPipeline } from '../../language/pipeline.ts';
import { mapOf, text } from '../../language/schema/options.ts';
import { parseOptions } from '../../language/schema/parse.ts';
import type { PatternPart } from '../../language/schema/pattern.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { type SourceOptions, stdoutPath } from '../../language/sources/file.ts';
import { anySourceSchema } from '../../language/sources/index.ts';
import { sourcePodOptions } from '../../language/sources/pod-options.ts';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { isWithin } from '../../paths.ts';
import type { AgentSource } from '../agent-protocol.ts';
import { type ClusterNode, nodeInfoKeys } from '../resources/node.ts';
import type { Settings } from '../settings.ts';
import { fileGlobs } from './log-paths.ts';
import { compilePodFields, type PodFieldPatterns } from './pod-fields.ts';

export interface NodeSource {
  name: string;
  /** The source as written, less the options that the webhook applies. */
  raw: Record<string, unknown>;
  nodeFields: PodFieldPatterns;
  /** Absent for a source that reads no files. */
  paths?: string[];
  /** For each path that agents cannot reach, what to change. */
  outOfReach: string[];
}

const ofOneReplica = ['kubeEvent', 'elasticsearch'];

type Variable = (node: ClusterNode, config: string) => string;

const address =
  (type: string): Variable =>
  ({ status }) =>
    status.addresses.find((one) => one.type === type)?.address ?? '';

const variables = new Map<string, Variable>([
  ['clusterlogconfig', (_node, config) => config],
  ['node.name', ({ metadata }) => metadata.name],
  ['node.ip', address('InternalIP')],
  ['node.addresses.InternalIP', address('InternalIP')],
  ['node.addresses.Hostname', address('Hostname')],
  ...nodeInfoKeys.map((key): [string, Variable] => [`node.nodeInfo.${key}`, ({ status }) => status.nodeInfo[key]]),
]);

function variableNamed(name: string): Variable | undefined {
  const [, map, key = ''] = /^node\.(labels|annotations)\.(.+)$/.exec(name) ?? [];
  if (map !== 'labels' && map !== 'annotations') return variables.get(name);
  return ({ metadata }) => (Object.hasOwn(metadata[map], key) ? (metadata[map][key] ?? '') : '');
}

export function* unknownNodeVariables(patterns: Record<string, string>, path: Path): Generator<Problem> {
  for (const [key, parts] of compilePodFields(patterns)) {
    for (const part of parts) {
      if (part.kind === 'text' || (part.kind === 'k8s' && variableNamed(part.name))) continue;
      const message =
        part.kind === 'k8s'
          ? `\${_k8s.${part.name}} is unknown on a node and stays empty${didYouMean(part.name, variables.keys())}`
          : 'only ${_k8s...} variables are filled in here; any other stays empty';
      yield { severity: 'warning', path: [...path, key], message };
    }
  }
}

export function checkNodePipeline(
  raw: RawPipeline,
  settings: Settings,
): { nodeSources: NodeSource[]; problems: Problem[] } {
  const written = raw.sources.map((source) => (isRecord(source) ? source : undefined));
  const own = written.map((source) => source && without(source, ['typeNodeFields', ...Object.keys(sourcePodOptions)]));
  const sources = own.map((source, index) => source ?? raw.sources[index]);
  const { value, problems } = checkPipelineWith({ ...raw, sources }, anySourceSchema);
  const nodeSources = (value?.sources ?? []).flatMap((options, index): NodeSource | [] => {
    const place = ['sources', index];
    const fields = parseOptions(mapOf(text), written[index]?.typeNodeFields ?? {}, [...place, 'typeNodeFields']);
    problems.push(...fields.problems, ...unknownNodeVariables(fields.value ?? {}, [...place, 'typeNodeFields']));
    problems.push(...podOptionWarnings(written[index] ?? {}, place, settings));
    if (ofOneReplica.includes(options.type)) {
      const message = `every node would repeat the work of a ${options.type} source: run it in an aggregator, with selector.type: cluster`;
      problems.push({ severity: 'error', path: [...place, 'type'], message });
    }
    const files = options.type === 'file' ? checkFiles(options, place, settings, problems) : { outOfReach: [] };
    const nodeFields = compilePodFields({ ...settings.defaults.typeNodeFields, ...fields.value });
    return options.enabled ? { name: options.name, raw: own[index] ?? {}, nodeFields, ...files } : [];
  });
  return { nodeSources, problems };
}

function without(source: Record<string, unknown>, keys: string[]): Record<string, unknown> {
  return Object.fromEntries(Object.entries(source).filter(([key]) => !keys.includes(key)));
}

function podOptionWarnings(source: Record<string, unknown>, place: Path, { defaults }: Settings): Problem[] {
  return Object.keys(sourcePodOptions)
    .filter((key) => key in source && !defaults.sources.some((fallback) => key in fallback))
    .map((key) => ({ severity: 'warning', path: [...place, key], message: 'has no effect on a node' }));
}

function checkFiles(
  options: SourceOptions,
  place: Path,
  { agent }: Settings,
  problems: Problem[],
): Pick<NodeSource, 'paths' | 'outOfReach'> {
  const [paths, outOfReach]: [string[], string[]] = [[], []];
  for (const [index, written] of options.paths.entries()) {
    const path = [...place, 'paths', index];
    if (written === stdoutPath) {
      problems.push({ severity: 'error', path, message: 'a node has no stdout: select Pods with type "pod"' });
    }
    const [unfilled] = /\$\{(?!_k8s\.node\.name\})[^{},]{1,64}\}/.exec(written) ?? [];
    if (unfilled) {
      const message = `${unfilled} is not filled in; a node's path can hold \${_k8s.node.name}`;
      problems.push({ severity: 'warning', path, message });
    }
    for (const { source, base } of fileGlobs([written])) {
      if (agent.hostPaths.some((directory) => isWithin(base, directory))) paths.push(source);
      else {
        const message = `${source} is not collected: add ${base} to the chart's agent.hostPaths`;
        outOfReach.push(message);
        problems.push({ severity: 'warning', path, message });
      }
    }
  }
  if (options.cleanFiles.maxHistoryDays > 0) {
    problems.push({ severity: 'warning', path: [...place, 'cleanFiles'], message: `has no effect: ${readsOnly}` });
  }
  return { paths, outOfReach };
}

export const readsOnly = "an agent cannot change the node's files";

/** Nothing if none of the source's paths is within reach. */
export function sourceOnNode(
  { name, raw, nodeFields, paths }: NodeSource,
  node: ClusterNode,
  config: string,
): AgentSource[] {
  if (paths?.length === 0) return [];
  const render = (part: PatternPart): string => {
    if (part.kind === 'text') return part.text;
    return part.kind === 'k8s' ? (variableNamed(part.name)?.(node, config) ?? '') : '';
  };
  const metadata = Object.fromEntries(nodeFields.map(([key, parts]) => [key, parts.map(render).join('')]));
  const fields = { ...(isRecord(raw.fields) && raw.fields), ...metadata };
  const inputs = paths ? [{ kind: 'hostFiles' as const, paths: paths.map((path) => pathOnNode(path, node)) }] : [];
  return [{ name, container: '', inputs, options: { ...raw, fields } }];
}

export function pathOnNode(path: string, { metadata }: ClusterNode): string {
  return path.replaceAll('${_k8s.node.name}', metadata.name);
}
