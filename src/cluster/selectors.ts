import {
  anything,
  listOf,
  mapOf,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  unsupported,
  withDefault,
} from '../language/schema/options.ts';
import type { Pod } from './resources/pod.ts';
import { workloadsOf } from './resources/workload.ts';

export const anyValue = '*';

const names = (description: string) => withDefault(listOf(text), [], description);

const namespaces = {
  namespaceSelector: names('Only Pods of these namespaces. Empty: any.'),
  excludeNamespaceSelector: names('No Pods of these namespaces.'),
};

const workloadEntry = refine(
  section({
    type: withDefault(
      listOf(oneOf(['Deployment', 'StatefulSet', 'DaemonSet', 'Job', 'CronJob', 'ReplicaSet', 'Pod'])),
      [],
      'Workload kinds. Empty: any.',
    ),
    nameSelector: names('Workload names. Empty: any.'),
    ...namespaces,
    nameSpaceSelector: names("The spelling in Loggie's manual."),
  }),
  ({ nameSpaceSelector, ...rest }) => ({
    ...rest,
    namespaceSelector: [...rest.namespaceSelector, ...nameSpaceSelector],
  }),
);

export const selectorSchema = refine(
  section({
    type: required(oneOf(['pod', 'workload', 'node', 'cluster', 'vm']), 'A sidecar serves `pod` and `workload`.'),
    cluster: withDefault(text, '', "Must equal the chart's `cluster`."),
    labelSelector: withDefault(mapOf(text), {}, 'Labels that the Pod must have. `"*"` stands for any value.'),
    ...namespaces,
    workloadSelector: withDefault(listOf(workloadEntry), [], 'The Pod must belong to one of these. Empty: any.'),
    workload_selector: withDefault(listOf(workloadEntry), [], "The spelling in Loggie's CRD."),
    nodeSelector: optional(anything, 'Belongs to the types `node` and `vm`.'),
    eoiPodSelector: unsupported('Loggie does not read it either'),
  }),
  ({ workloadSelector, workload_selector, ...rest }) => ({
    ...rest,
    workloadSelector: [...workloadSelector, ...workload_selector],
  }),
);

export type Selector = Output<typeof selectorSchema>;

export function selectsPods({ type }: Selector): boolean {
  return type === 'pod' || type === 'workload';
}

/** Judges all but `type`, `cluster` and a LogConfig's own namespace, which the catalog has settled. */
export function matchesPod(selector: Selector, pod: Pod): boolean {
  const { labels, namespace } = pod.metadata;
  return (
    Object.entries(selector.labelSelector).every(
      ([key, value]) => Object.hasOwn(labels, key) && (value === anyValue || labels[key] === value),
    ) &&
    matchesNamespace(selector, namespace) &&
    (selector.workloadSelector.length === 0 || selector.workloadSelector.some((entry) => matchesWorkload(entry, pod)))
  );
}

type WorkloadEntry = Output<typeof workloadEntry>;

function matchesWorkload(entry: WorkloadEntry, pod: Pod): boolean {
  return (
    matchesNamespace(entry, pod.metadata.namespace) &&
    workloadsOf(pod).some(({ kind, name }) => allows(entry.type, kind) && allows(entry.nameSelector, name))
  );
}

function matchesNamespace(selector: Selector | WorkloadEntry, namespace: string): boolean {
  return allows(selector.namespaceSelector, namespace) && !selector.excludeNamespaceSelector.includes(namespace);
}

/** An empty list allows everything. */
function allows(list: readonly string[], value: string): boolean {
  return list.length === 0 || list.includes(value);
}
