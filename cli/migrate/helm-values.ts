// The values of Loggie's two charts, as those of tailcar's.
import {
  anything,
  flag,
  integer,
  listOf,
  mapOf,
  type Output,
  oneOf,
  section,
  text,
  unsupported,
  withDefault,
} from '../../src/language/schema/options.ts';
import { parseOptions } from '../../src/language/schema/parse.ts';
import { logLevels } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { isWithin } from '../../src/paths.ts';
import { valueAt } from '../manifests/pod-template.ts';
import {
  addAggregator,
  carryDefaults,
  carrySettings,
  enableAgent,
  parseLoggieFile,
  parseLoggieText,
} from './loggie-file.ts';
import { below, type Migration, maybe, noCounterpart, part, type Report } from './migration.ts';

const objects = withDefault(listOf(mapOf(anything)), [], '');
const noRelabeling = unsupported("the chart's PodMonitor has none");

const entries = {
  config: part(mapOf(anything)),
  aggregator: part(section({ enabled: maybe(flag), replicas: withDefault(integer(), 2, ''), config: maybe(anything) })),
  nameOverride: maybe(text),
  resources: part(section({ requests: maybe(mapOf(text)), limits: maybe(mapOf(text)) })),
  nodeSelector: part(mapOf(text)),
  affinity: part(mapOf(anything)),
  tolerations: objects,
  timezone: maybe(text),
  extraEnvs: part(mapOf(text)),
  extraArgs: part(
    section({ 'log.level': maybe(oneOf(logLevels)), 'log.jsonFormat': unsupported('the log is always JSON') }),
  ),
  extraVolumes: objects,
  extraVolumeMounts: objects,
  servicePorts: objects,
  serviceMonitor: part(
    section({
      enabled: maybe(flag),
      interval: maybe(text),
      relabelings: noRelabeling,
      metricRelabelings: noRelabeling,
    }),
  ),
  image: unsupported('tailcar has images of its own, under sidecar.image and webhook.image'),
  updateStrategy: unsupported('updates are always rolling'),
};

const valuesSchema = section(entries);
type HelmValues = Output<typeof valuesSchema>;

export const helmKeys = Object.keys(entries);

/** `release` is the name that Loggie was installed under. */
export function carryHelmValues(data: Record<string, unknown>, release: string, to: Migration, report: Report): void {
  // `helm get values` starts with a heading that reads as a key.
  const own = Object.entries(data).filter(([key]) => !/^[A-Z-]+ VALUES$/.test(key));
  const { value: values, problems } = parseOptions(valuesSchema, Object.fromEntries(own));
  problems
    .filter(({ severity, path }) => severity === 'error' || JSON.stringify(valueAt(data, path)) !== '[]')
    .forEach(report);
  if (!values) return;

  if (isRecord(values.config.sidecar)) carryOperator(values, values.config.sidecar, to, report);
  else if (values.aggregator.enabled) carryAggregator(values, to, report);
  else carryDaemonSet(values, release, to, report);
  if (values.serviceMonitor.enabled) {
    to.set('monitoring.podMonitor.enabled', true);
    to.carry('monitoring.podMonitor.interval', values.serviceMonitor.interval);
  }
}

function carryDaemonSet(values: HelmValues, release: string, to: Migration, report: Report): void {
  const settings = parseLoggieFile(values.config, below(['config'], report));
  if (!settings) return;
  carrySettings(settings, to, true);
  const isUsualDatabase = valueAt(settings.db, ['file']) === undefined;
  enableAgent(to, isUsualDatabase ? `/data/loggie-${values.nameOverride ?? release}/loggie.db` : undefined);
  carryWorkload(values, 'agent', to);
  carryEnvironment(values, 'agent', to);
  if (values.servicePorts.length > 0) report(noCounterpart(['servicePorts'], 'agents have no Service'));

  const { containerRuntime, podLogDirPrefix, kubeletRootDir } = settings.discovery.kubernetes;
  // The agent mounts the first three by itself. Only Docker links stdout into the last.
  const known = ['/var/log', podLogDirPrefix ?? '/var/log/pods', kubeletRootDir ?? '/var/lib/kubelet', dockerLogs];
  const hostPaths = carryAgentVolumes(values, to, report).filter((path) => !known.some((one) => isWithin(path, one)));
  if (containerRuntime === 'docker') hostPaths.push(dockerLogs);
  if (hostPaths.length > 0) to.set('agent.hostPaths', [...new Set(['/var/log', ...hostPaths])]);
}

const dockerLogs = '/var/lib/docker/containers';

/** Returns the paths of the hostPath volumes. */
function carryAgentVolumes(values: HelmValues, to: Migration, report: Report): string[] {
  const hostPaths: string[] = [];
  const secrets: string[] = [];
  for (const [index, volume] of values.extraVolumes.entries()) {
    const mountPath = values.extraVolumeMounts.find(({ name }) => name === volume.name)?.mountPath;
    const hostPath = valueAt(volume, ['hostPath', 'path']);
    const secret = valueAt(volume, ['secret', 'secretName']);
    const isNowAt = (path: string): void => {
      if (mountPath && mountPath !== path) to.notes.add(`In configs, write ${path} in place of ${mountPath}.`);
    };
    if (typeof hostPath === 'string') {
      hostPaths.push(hostPath);
      isNowAt(hostPath);
    } else if (typeof secret === 'string') {
      secrets.push(secret);
      isNowAt(`/tailcar/secrets/${secret}`);
    } else report(noCounterpart(['extraVolumes', index], 'the agent mounts only hostPaths and Secrets'));
  }
  to.carry('agent.mountSecrets', secrets);
  return hostPaths;
}

function carryAggregator(values: HelmValues, to: Migration, report: Report): void {
  const inConfig = below(['aggregator', 'config'], report);
  const settings = parseLoggieFile(values.aggregator.config, inConfig);
  const role = settings && addAggregator(settings, values.aggregator.replicas, to, inConfig);
  if (!role) return;
  carryWorkload(values, role, to);
  carryEnvironment(values, role, to);
  const ports = values.servicePorts.map(({ port, targetPort }) => Number(targetPort ?? port) || Number(port));
  to.carry(
    `${role}.extraPorts`,
    [...new Set(ports)].filter((port) => port > 0 && port !== 6066 && port !== 9196),
  );
  // Loggie's chart gives its aggregators the node's logs too, which they do not read.
  const volumes = values.extraVolumes.filter(({ hostPath }) => hostPath === undefined);
  if (volumes.length < values.extraVolumes.length)
    report(noCounterpart(['extraVolumes'], `hostPaths are left out; if one is needed, add it to ${role}.volumes`));
  to.carry(`${role}.volumes`, volumes);
  to.carry(
    `${role}.volumeMounts`,
    values.extraVolumeMounts.filter((mount) => volumes.some(({ name }) => name === mount.name)),
  );
}

function carryOperator(values: HelmValues, sidecar: Record<string, unknown>, to: Migration, report: Report): void {
  const inConfig = below(['config', 'sidecar'], report);
  const settings = parseLoggieText(String(sidecar.systemConfig ?? ''), below(['systemConfig'], inConfig));
  if (settings) carryDefaults(settings, to);
  if (sidecar.image) inConfig(noCounterpart(['image'], "sidecar.image names tailcar's own"));
  if (values.timezone) report(noCounterpart(['timezone'], 'the webhook uses no time zone'));
  carryWorkload(values, 'webhook', to);
  to.notes.add('Label each namespace that has sidecars with sidecar.loggie.io/injection=enabled.');
  to.notes.add("Remove the operator's webhook first, since it acts on the same Pod annotation.");
}

function carryWorkload(values: HelmValues, role: string, to: Migration): void {
  for (const key of ['nodeSelector', 'affinity', 'tolerations'] as const) to.carry(`${role}.${key}`, values[key]);
  for (const key of ['requests', 'limits'] as const) to.carry(`${role}.resources.${key}`, values.resources[key]);
  to.carry(`${role}.logLevel`, values.extraArgs['log.level']);
}

function carryEnvironment({ timezone, extraEnvs }: HelmValues, role: string, to: Migration): void {
  const variables = Object.entries({ TZ: timezone ?? 'Asia/Shanghai', ...extraEnvs }).filter(([, value]) => value);
  to.carry(
    `${role}.env`,
    variables.map(([name, value]) => ({ name, value })),
  );
  if (timezone === undefined)
    to.notes.add("TZ is the default of Loggie's chart, Asia/Shanghai. It decides the dates in index names.");
}
