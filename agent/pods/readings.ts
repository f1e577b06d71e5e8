// The agent runs each input of a source as a source of its own, since a Pod's volumes go sooner than its stdout.
import type { AgentInput, AgentPipeline, AgentSource } from '../../src/cluster/agent-protocol.ts';
import { compileGlob } from '../../src/language/sources/glob.ts';
import { isWithin } from '../../src/paths.ts';

export const emptyDirFolder = '/kubernetes.io~empty-dir/';

export function withOneInputEach(pipeline: AgentPipeline): AgentPipeline {
  const sources = pipeline.sources.flatMap((source) =>
    source.inputs.length <= 1 ? source : source.inputs.map((input) => ({ ...source, inputs: [input] })),
  );
  return { ...pipeline, sources };
}

/** Unique on the node, for a source with one input. */
export function readingKey(pipelineId: string, { pod, name, inputs }: AgentSource): string {
  return [pod?.uid, pipelineId, name, inputs[0]?.kind].join(' ');
}

export function podOfKey(key: string): string {
  return key.slice(0, key.indexOf(' '));
}

const owners = new WeakMap<AgentSource, string>();

/** Whose offsets a source has. Files on a claim or a hostPath pass to the next Pod of that name, as in a StatefulSet. */
export function ownerOf(source: AgentSource): string | undefined {
  const { pod, inputs } = source;
  if (!pod) return undefined;
  const owner =
    owners.get(source) ?? (inputs.flatMap(lastingMounts).length > 0 ? `${pod.namespace}/${pod.name}` : pod.uid);
  owners.set(source, owner);
  return owner;
}

export function isPodUid(owner: string): boolean {
  return !owner.includes('/');
}

/** The mount points that the paths reach, if the volume of one of them outlives the Pod. */
export function lastingMounts(input: AgentInput): string[] {
  if (input.kind !== 'podFiles') return [];
  const bases = input.paths.flatMap(baseOf);
  const reached = input.mounts.filter(
    ({ mountPath, locations }) =>
      locations.length > 0 && bases.some((base) => isWithin(base, mountPath) || isWithin(mountPath, base)),
  );
  const lasts = reached.some(({ locations }) => !locations.some(({ directory }) => directory.includes(emptyDirFolder)));
  return lasts ? reached.map(({ mountPath }) => mountPath) : [];
}

/** A glob that is wrong fails its own pipeline later. */
function baseOf(path: string): string[] {
  try {
    return [compileGlob(path).base];
  } catch {
    return [];
  }
}
