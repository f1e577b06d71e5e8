// What a LogConfig alone does not do.
import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import type { Manifest } from '../manifests/parse.ts';
import { metadataOf, podOf, podPath, valueAt } from '../manifests/pod-template.ts';
import type { Plan } from './log-config.ts';

/** There is one plan for each workload. */
export function nextSteps(plans: Plan[], workloads: Manifest[], manifests: Manifest[], hasPaths: boolean): string {
  const labelOf = (namespace: string): unknown => {
    const found = manifests.findLast(
      ({ object }) => object.kind === 'Namespace' && metadataOf(object).name === namespace,
    );
    return valueAt(found?.object, ['metadata', 'labels', injectionLabel]);
  };
  const notes = new Set(plans[0]?.recognition?.notes);
  const steps = new Set<string>();
  for (const [at, { sources, recognition, sink }] of plans.entries()) {
    const [first, second] = sources;
    if (recognition && first && second)
      notes.add(`That is applied to the source "${first.name}". For ${second.name} alone, name it with --path.`);
    if (!hasPaths && !second) notes.add('No volume is named for logs, so only stdout is read. Name files with --path.');
    if (sink.sink) notes.add("Events are only printed, in the sidecar's log. Name a Sink with --sink.");

    const { object } = workloads[at] as Manifest;
    const { name, namespace } = metadataOf(object);
    const label = labelOf(namespace);
    if (label !== 'enabled' && label !== 'all')
      steps.add(`Opt the namespace in: kubectl label namespace ${namespace || 'NAMESPACE'} ${injectionLabel}=enabled`);
    const wish = valueAt(podOf(object), ['metadata', 'annotations', injectAnnotation]);
    if (wish === 'true' || (label === 'all' && wish === undefined)) continue;
    const place = [...(podPath(object) ?? []), 'metadata', 'annotations'].join('.');
    steps.add(`In ${object.kind} ${name}, add to ${place}: ${injectAnnotation}: "true"`);
  }
  steps.add('Apply the LogConfig, and then the workload. Only new Pods get a sidecar.');
  steps.add(`See that lines arrive: tailcar status${plans[0]?.namespace ? ` -n ${plans[0].namespace}` : ''}`);
  return [...notes, '', 'Next:', ...[...steps].map((step, at) => `  ${at + 1}. ${step}`)].join('\n').trimStart();
}
