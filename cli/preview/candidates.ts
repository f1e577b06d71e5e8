// Every source that the -f files describe, from a pipelines file and from manifests alike.

import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { renderPodFields } from '../../src/cluster/resolve/pod-fields.ts';
import { parsePod } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { isRecord } from '../../src/objects.ts';
import { isHostObject, parseHostConfig } from '../host-config.ts';
import { Findings } from '../manifests/findings.ts';
import { judgeObject } from '../manifests/judge.ts';
import { isCustomResource, offlineCluster } from '../manifests/offline-cluster.ts';
import { type Manifest, parseManifests } from '../manifests/parse.ts';
import { valueAt } from '../manifests/pod-template.ts';
import type { InputFile } from '../manifests.ts';

export interface Candidate {
  /** As the config has it. */
  pipeline: string;
  source: Record<string, unknown>;
  /** As events carry them. */
  names: { pipeline: string; source: string };
  interceptors: unknown[];
  /** The first sink, as written. */
  sink: unknown;
}

/** Prints the configs' problems. Undefined if one of them is an error. */
export function readCandidates(files: readonly InputFile[], settings: Settings): Candidate[] | undefined {
  const findings = new Findings();
  const hostFiles: InputFile[] = [];
  const resources: Manifest[] = [];
  for (const input of files) {
    const manifests = parseManifests(input.text, input.file);
    if (manifests.some(({ object }) => isHostObject(object))) hostFiles.push(input);
    else resources.push(...manifests);
  }
  const candidates = [...fromHostFiles(hostFiles, findings), ...fromManifests(resources, settings, findings)];
  return findings.counts.error > 0 ? undefined : candidates.filter(({ source }) => source.enabled !== false);
}

function fromHostFiles(files: readonly InputFile[], findings: Findings): Candidate[] {
  const { usable, problems } = parseHostConfig(files);
  for (const { file, ...problem } of problems) findings.add(file, problem);
  return usable.flatMap(({ name, sources, interceptors, sinks }) =>
    sources.map((source) => ({
      pipeline: name,
      source: isRecord(source.options) ? source.options : {},
      names: { pipeline: name, source: source.name },
      interceptors,
      sink: sinks[0]?.options,
    })),
  );
}

function fromManifests(manifests: readonly Manifest[], settings: Settings, findings: Findings): Candidate[] {
  const sinks = new Map(
    offlineCluster(manifests, settings)
      .catalog.configs()
      .map(({ ref, pipeline }) => [refKey(ref), pipeline?.sinks[0]?.options]),
  );
  // Nothing is sent, so a config need not come with its Sink, nor a Sink with its Secret.
  const sinkless = manifests.filter(({ object }) => object.kind !== 'Sink').map(withDevSink);
  const cluster = offlineCluster(sinkless, settings);
  for (const manifest of sinkless) {
    for (const problem of judgeObject(manifest, cluster)) findings.about(manifest, problem);
  }
  return cluster.catalog.configs().flatMap((config) => {
    if (config.pipeline || findings.counts.error > 0)
      return fromConfig(config, sinks.get(refKey(config.ref)), settings);
    const message = `${refKey(config.ref)} cannot run without what it refers to: give that with another -f`;
    findings.add(undefined, { severity: 'error', path: [], message });
    return [];
  });
}

function withDevSink(manifest: Manifest): Manifest {
  const { object } = manifest;
  const pipeline = valueAt(object, ['spec', 'pipeline']);
  if (!isCustomResource(object) || !isRecord(object.spec) || !isRecord(pipeline)) return manifest;
  const { sinkRef: _one, sinkRefs: _several, ...rest } = pipeline;
  return { ...manifest, object: { ...object, spec: { ...object.spec, pipeline: { ...rest, sink: 'type: dev' } } } };
}

/** There is no Pod, so its metadata is that of a stand-in. */
function fromConfig({ ref, pipeline }: ConfigState, sink: unknown, settings: Settings): Candidate[] {
  return (pipeline?.sources ?? []).map(({ raw, options, podFields }) => {
    const container = { name: options.containerName ?? 'CONTAINER' };
    const pod = parsePod({
      metadata: { name: 'POD', namespace: ref.namespace || 'NAMESPACE' },
      spec: { nodeName: 'NODE', containers: [container] },
    });
    const metadata = pod.spec.containers
      .flatMap((parsed) => renderPodFields(podFields, { pod, container: parsed, config: ref }))
      .filter(([, value]) => value !== '' || !settings.defaults.fieldsOmitEmpty);
    return {
      pipeline: ref.name,
      source: { ...raw, fields: { ...options.fields, ...Object.fromEntries(metadata) } },
      names: {
        pipeline: ref.namespace ? `${ref.namespace}-${ref.name}` : ref.name,
        source: `${pod.metadata.name}-${container.name}-${options.name}`,
      },
      interceptors: pipeline?.interceptors ?? [],
      sink,
    };
  });
}
