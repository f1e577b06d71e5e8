import {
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
import type { Settings } from './settings.ts';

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
    type: required(
      oneOf(['pod', 'workload', 'node', 'cluster', 'vm']),
      '`pod` and `workload` select Pods. `node` needs the agent, and `cluster` an aggregator. `vm` is not served.',
    ),
    cluster: withDefault(text, '', "Must equal the chart's `cluster`. With the type `cluster`: an aggregator's name."),
    labelSelector: withDefault(mapOf(text), {}, 'Labels that the Pod must have. `"*"` stands for any value.'),
    ...namespaces,
    workloadSelector: withDefault(listOf(workloadEntry), [], 'The Pod must belong to one of these. Empty: any.'),
    workload_selector: withDefault(listOf(workloadEntry), [], "The spelling in Loggie's CRD."),
    nodeSelector: optional(mapOf(text), 'With `node`: labels that the Node must have. `"*"` stands for any value.'),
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

/** Any other `node` config may be meant for another collector, such as a Loggie beside us. */
export function selectsNodes({ type, cluster }: Selector, settings: Settings): boolean {
  return type === 'node' && settings.agent.enabled && cluster === settings.cluster;
}

export function selectsAggregator({ type, cluster }: Selector, { aggregators }: Settings): boolean {
  return type === 'cluster' && Object.hasOwn(aggregators, cluster);
}

/** Whether a collector of this release runs the config. */
export function isOurs(selector: Selector, settings: Settings): boolean {
  return selectsPods(selector) || selectsNodes(selector, settings) || selectsAggregator(selector, settings);
}

/** Judges all but `type`, `cluster` and a LogConfig's own namespace, which the catalog has settled. */
export function matchesPod(selector: Selector, pod: Pod): boolean {
  const { labels, namespace } = pod.metadata;
  return (
    hasLabels(labels, selector.labelSelector) &&
    matchesNamespace(selector, namespace) &&
    (selector.workloadSelector.length === 0 || selector.workloadSelector.some((entry) => matchesWorkload(entry, pod)))
  );
}

export function hasLabels(labels: Record<string, string>, wanted: Record<string, string> = {}): boolean {
  return Object.entries(wanted).every(
    ([key, value]) => Object.hasOwn(labels, key) && (value === anyValue || labels[key] === value),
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
