// What the chart hands the webhook, as JSON. The names are those of the chart's values.
import { nodeOf } from '../language/schema/introspect.ts';
import {
  anything,
  flag,
  integer,
  listOf,
  mapOf,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  withDefault,
} from '../language/schema/options.ts';
import { parseOptions } from '../language/schema/parse.ts';
import type { Parsed } from '../language/schema/problems.ts';
import { sinkSchema } from '../language/sinks/index.ts';
import { logLevels } from '../log.ts';
import { version } from '../version.ts';
import { agentSettingsSchema } from './agent-settings.ts';
import { aggregatorSettingsSchema } from './aggregator-settings.ts';
import { forbiddableAnnotations } from './annotations.ts';
import { checkQuantity, quantity } from './resources/quantity.ts';
import { defaultHome, sidecarModes, stdoutModes } from './sidecar-environment.ts';

export const defaultResources = {
  requests: { cpu: '10m', memory: '64Mi' },
  limits: { cpu: '1', memory: '128Mi' },
};

export const defaultPodFields = {
  logconfig: '${_k8s.logconfig}',
  namespace: '${_k8s.pod.namespace}',
  nodename: '${_k8s.node.name}',
  podname: '${_k8s.pod.name}',
  containername: '${_k8s.pod.container.name}',
};

const component = mapOf(anything);

const defaults = section({
  sinkRef: withDefault(text, '', 'The Sink of a config that names none.'),
  sink: withDefault(component, {}, 'The sink when `sinkRef` is empty too. Merged into sinks of its type and name.'),
  interceptors: withDefault(listOf(component), [], 'Replace the built-in `metric`, `maxbytes` and `retry`.'),
  sources: withDefault(listOf(component), [{ type: 'file', timestampKey: '@timestamp' }], 'Merged into sources.'),
  queue: withDefault(component, {}, 'Merged into queues.'),
  alertListener: withDefault(component, {}, 'Where the matches of every `logAlert` interceptor go.'),
  typePodFields: withDefault(mapOf(text), defaultPodFields, 'Pod metadata added to every event.'),
  typeNodeFields: withDefault(mapOf(text), {}, 'Node metadata added to every event of a `type: node` config.'),
  fieldsOmitEmpty: withDefault(flag, false, 'Leave out Pod metadata that is empty.'),
});

const image = section({
  repository: withDefault(nonEmptyText, 'tailcar-sidecar', "The sidecar's image."),
  tag: withDefault(text, '', "Empty: the webhook's own version."),
  digest: withDefault(text, '', 'Pins the image.'),
  pullPolicy: withDefault(oneOf(['Always', 'IfNotPresent', 'Never']), 'IfNotPresent', 'When the image is pulled.'),
});

const resources = section({
  requests: withDefault(mapOf(quantity), {}, 'As in a container.'),
  limits: withDefault(mapOf(quantity), {}, 'As in a container.'),
});

const pullSecret = section({ name: required(nonEmptyText, "A Secret in the Pod's namespace.") });
const variable = section({
  name: required(nonEmptyText, 'As in a container.'),
  value: withDefault(text, '', 'Taken as it is written.'),
});
const sizeLimit = refine(text, (value) => (value === '' ? undefined : checkQuantity(value)));

const sidecar = section({
  image: withDefault(
    refine(image, ({ repository, tag, digest, pullPolicy }) => ({
      name: `${repository}:${tag || version}${digest && `@${digest}`}`,
      pullPolicy,
    })),
    {},
    "The sidecar's image.",
  ),
  imagePullSecrets: withDefault(listOf(pullSecret), [], "Added beside the Pod's own."),
  resources: withDefault(resources, defaultResources, "The sidecar's requests and limits."),
  env: withDefault(listOf(variable), [], 'Further variables for every sidecar.'),
  logLevel: withDefault(oneOf(logLevels), 'info', "The level of the sidecar's own log."),
  mode: withDefault(oneOf(sidecarModes), 'native', '`plain` serves clusters without native sidecars.'),
  shutdownSeconds: withDefault(integer(1, 86_400), 25, 'The longest wait for a sink once the app has exited.'),
  forbiddenAnnotations: withDefault(listOf(oneOf(forbiddableAnnotations)), [], 'Annotations that Pods may not use.'),
  logVolumeSizeLimit: optional(sizeLimit, 'The size limit of the emptyDir that is added for logs.'),
  metricsPort: withDefault(integer(0, 65535), 29196, 'The first port tried for metrics. 0: serve none.'),
  home: withDefault(nonEmptyText, defaultHome, 'Where the volumes are mounted. Only a run with no cluster moves it.'),
});

const stdout = section({
  mode: withDefault(oneOf(stdoutModes), 'relay', "How containers' stdout is read."),
  podLogsDir: withDefault(nonEmptyText, '/var/log/pods', "The kubelet's `podLogsDir`."),
  spoolBytes: withDefault(integer(1), 64 * 1024 ** 2, 'The most unsent stdout kept for one container.'),
});

const urls = section({
  config: withDefault(nonEmptyText, 'https://tailcar.tailcar-system.svc', "The origin of the webhook's Service."),
  relay: withDefault(nonEmptyText, 'https://tailcar-relay.tailcar-system.svc', "The origin of the relay's Service."),
});

const webhook = section({
  excludeNamespaces: withDefault(listOf(text), ['kube-system'], 'Never injected and never sent a config.'),
});

export const settingsSchema = section({
  cluster: withDefault(text, '', 'Only configs whose `selector.cluster` equals this apply.'),
  defaults: withDefault(defaults, {}, 'Merged into every pipeline.'),
  forbiddenSinkTypes: withDefault(
    listOf(oneOf(Object.keys(nodeOf(sinkSchema).choices ?? {}))),
    [],
    "Types that a LogConfig's own sink may not have.",
  ),
  objectSelector: withDefault(
    mapOf(anything),
    {},
    'Custom resources that it does not select get no status and no Events.',
  ),
  rootFsCollectionEnabled: withDefault(
    flag,
    false,
    "Read paths that cannot be mounted over from the container's own filesystem.",
  ),
  parseStdout: withDefault(flag, true, "`false` keeps the runtime's wrapping of stdout that is read from the node."),
  stdout: withDefault(stdout, {}, "How containers' stdout is read."),
  sidecar: withDefault(sidecar, {}, 'The injected container.'),
  agent: withDefault(agentSettingsSchema, {}, 'The collector on each node.'),
  aggregators: withDefault(aggregatorSettingsSchema, {}, 'The collectors of `type: cluster` configs, by name.'),
  webhook: withDefault(webhook, {}, "The parts of the chart's `webhook` that the webhook itself heeds."),
  urls: withDefault(urls, {}, 'Where sidecars reach the installation.'),
});

export type Settings = Output<typeof settingsSchema>;

export function parseSettings(input: unknown): Parsed<Settings> {
  return parseOptions(settingsSchema, input);
}
