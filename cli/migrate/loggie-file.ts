// A loggie.yml, as the chart's values.
import { defaultPodFields } from '../../src/cluster/settings.ts';
import { pipelineDefaultsSchema } from '../../src/language/pipelines-file.ts';
import { anything, flag, mapOf, type Output, section, text, unsupported } from '../../src/language/schema/options.ts';
import { parseOptions } from '../../src/language/schema/parse.ts';
import { parseYaml } from '../../src/language/schema/yaml.ts';
import { type Migration, maybe, noCounterpart, part, type Report } from './migration.ts';

/** The keys of the oldest form, whose values are the fields' names. */
const oldFields = {
  namespace: 'pod.namespace',
  'node.name': 'node.name',
  'node.ip': 'node.ip',
  'pod.name': 'pod.name',
  'pod.ip': 'pod.ip',
  'container.name': 'pod.container.name',
  logConfig: 'logconfig',
};

const noRuntime = unsupported('tailcar never talks to the container runtime');
const inCluster = unsupported('the webhook uses its ServiceAccount');
const noVm = unsupported('a Vm is not served, but `tailcar run` collects on a plain host');

const kubernetes = section({
  cluster: maybe(text),
  defaults: part(section({ sinkRef: maybe(text) })),
  // Helm drops a key that is set to null.
  typePodFields: part(mapOf(maybe(text))),
  k8sFields: part(mapOf(maybe(text))),
  fields: part(section(Object.fromEntries(Object.keys(oldFields).map((key) => [key, maybe(text)])))),
  typeNodeFields: part(mapOf(text)),
  fieldsOmitEmpty: maybe(flag),
  parseStdout: maybe(flag),
  rootFsCollectionEnabled: maybe(flag),
  podLogDirPrefix: maybe(text),
  kubeletRootDir: maybe(text),
  containerRuntime: noRuntime,
  runtimeEndpoints: noRuntime,
  dynamicContainerLog: unsupported("a Pod's coming or going never restarts another's sources"),
  hostRootMountPath: unsupported('paths are written as on the node, and agent.hostPaths says which can be read'),
  kubeconfig: inCluster,
  master: inCluster,
  vmMode: noVm,
  typeVmFields: noVm,
});

const loggie = section({
  defaults: part(pipelineDefaultsSchema),
  discovery: part(section({ enabled: maybe(flag), kubernetes: part(kubernetes) })),
  monitor: part(section({ listeners: part(mapOf(anything)), logger: unsupported('metrics are served, not logged') })),
  reload: unsupported('edits are always applied'),
  http: unsupported('each collector serves its metrics, and `tailcar status` replaces /api/v1/help'),
  db: unsupported('offsets are kept in agent.stateDir'),
  errorAlert: unsupported("monitoring.alerts has Prometheus rules for tailcar's own faults"),
  jsonEngine: unsupported('there is one JSON encoder'),
});

const fileSchema = section({ loggie: part(loggie) });
export type LoggieSettings = Output<typeof loggie>;

export function parseLoggieFile(data: unknown, report: Report): LoggieSettings | undefined {
  const { value, problems } = parseOptions(fileSchema, data ?? {});
  problems.forEach(report);
  const listeners = Object.keys(value?.loggie.monitor.listeners ?? {}).filter((name) => name !== 'logAlert');
  if (listeners.length > 0)
    report(noCounterpart(['loggie', 'monitor', 'listeners'], `the tailcar_* metrics replace ${listeners.join(', ')}`));
  return value?.loggie;
}

/** For one that is a string in other YAML. */
export function parseLoggieText(yaml: string, report: Report): LoggieSettings | undefined {
  const { value, problems } = parseYaml(yaml);
  problems.forEach(report);
  return value && parseLoggieFile(value.data, (problem) => report({ ...problem, line: value.lineOf(problem.path) }));
}

/** `hasChartFields`: Loggie's chart lies under these settings, and it has the same Pod fields as tailcar's. */
export function carrySettings(settings: LoggieSettings, to: Migration, hasChartFields: boolean): void {
  const { kubernetes: own } = settings.discovery;
  to.carry('cluster', own.cluster);
  to.carry('defaults.sinkRef', own.defaults.sinkRef);
  carryDefaults(settings, to);
  if (settings.defaults.sources.length === 0) {
    to.set('defaults.sources', []);
    to.notes.add('As with Loggie, events get no @timestamp. To get one, remove defaults.sources.');
  }
  to.carry('defaults.typePodFields', podFieldsOf(own, hasChartFields));
  to.carry('defaults.typeNodeFields', own.typeNodeFields);
  to.carry('defaults.fieldsOmitEmpty', own.fieldsOmitEmpty || undefined);
  to.carry('rootFsCollectionEnabled', own.rootFsCollectionEnabled || undefined);
  if (!own.parseStdout) {
    to.set('parseStdout', false);
    to.notes.add("As with Loggie, stdout from the node keeps the runtime's prefix. To lose that, remove parseStdout.");
  }
  to.carry('stdout.podLogsDir', own.podLogDirPrefix);
  to.carry('agent.kubeletRootDir', own.kubeletRootDir);
}

export function carryDefaults({ defaults, monitor }: LoggieSettings, to: Migration): void {
  to.carry('defaults.alertListener', monitor.listeners.logAlert);
  for (const [key, value] of Object.entries(defaults)) to.carry(`defaults.${key}`, value);
}

/** Only how they differ from the chart's, since Helm merges the two. */
function podFieldsOf(own: Output<typeof kubernetes>, hasChartFields: boolean): Record<string, string | null> {
  const wanted = new Map<string, string | undefined>();
  for (const [key, variable] of Object.entries(oldFields)) {
    const name = own.fields[key];
    if (name) wanted.set(name, `\${_k8s.${variable}}`);
  }
  const patterns = { ...(hasChartFields && defaultPodFields), ...own.typePodFields, ...own.k8sFields };
  for (const [name, pattern] of Object.entries(patterns)) wanted.set(name, pattern);
  const chart = new Map(Object.entries(defaultPodFields));
  const differing = [...new Set([...wanted.keys(), ...chart.keys()])].filter(
    (key) => wanted.get(key) !== chart.get(key),
  );
  return Object.fromEntries(differing.map((key) => [key, wanted.get(key) ?? null]));
}

/** `database` is Loggie's on the node, where that is known. */
export function enableAgent(to: Migration, database: string | undefined): void {
  to.set('agent.enabled', true);
  to.set('agent.podLogs.enabled', true);
  to.carry('agent.importOffsets', database);
  to.notes.add("The agent takes the place of Loggie's DaemonSet. While both run, each line is sent twice.");
  to.notes.add(
    database
      ? `The agent goes on from the offsets in ${database}, which is named after Loggie's release (--release).`
      : "To go on where Loggie stopped, set agent.importOffsets to its database's path on the node.",
  );
}

/** Returns the path of its values, unless its name cannot be used. */
export function addAggregator(
  settings: LoggieSettings,
  replicas: number,
  to: Migration,
  report: Report,
): string | undefined {
  const name = settings.discovery.kubernetes.cluster ?? 'aggregator';
  if (!/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/.test(name)) {
    const message = "becomes part of a Service's name, so it can have only lower-case letters, digits and dashes";
    report({ severity: 'error', path: ['loggie', 'discovery', 'kubernetes', 'cluster'], message });
    return undefined;
  }
  if (Object.values(settings.defaults).some((value) => Object.keys(value).length > 0))
    report(
      noCounterpart(['loggie', 'defaults'], "all roles share one set, so move these into the aggregator's configs"),
    );
  to.carry('defaults.alertListener', settings.monitor.listeners.logAlert);
  to.set(`aggregators.${name}.replicas`, replicas);
  to.notes.add(`Point the grpc sinks at the aggregator's new Service, RELEASE-${name}.`);
  return `aggregators.${name}`;
}
