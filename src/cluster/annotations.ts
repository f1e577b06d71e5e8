// Every label and annotation that tailcar reads. A test holds docs/injection.md to this file.

import { named, type Output, oneOf, refine, required, type Schema, text } from '../language/schema/options.ts';
import { parseOptions } from '../language/schema/parse.ts';
import { logLevels } from '../log.ts';
import { didYouMean } from '../near-match.ts';
import { quantity } from './resources/quantity.ts';
import { sidecarModes, stdoutModes } from './sidecar-environment.ts';

export const annotationPrefix = 'sidecar.loggie.io/';
/** On a Namespace: `enabled` or `all`. */
export const injectionLabel = `${annotationPrefix}injection`;
/** On a Pod. As a label, `"false"` opts out too. */
export const injectAnnotation = `${annotationPrefix}inject`;
/** On a Secret in the release namespace: `"true"` lets `${_secret.NAME.KEY}` read it. */
export const secretLabel = `${annotationPrefix}secret`;
/** On a Sink: stands for `spec.allowedNamespaces` where Loggie's CRDs, which lack that field, are installed. */
export const allowedNamespacesAnnotation = `${annotationPrefix}allowed-namespaces`;
/** On a config: the configs that it switches off for the Pods it selects. */
export const overrideAnnotations = {
  LogConfig: 'logconfig.loggie.io/override',
  ClusterLogConfig: 'clusterlogconfig.loggie.io/override',
} as const;

export function splitNames(list: string): string[] {
  return [...new Set(list.split(/[\s,]+/).filter(Boolean))];
}

function matching(syntax: RegExp, what: string): (value: string) => string {
  return (value) => {
    if (value.length > 253 || !syntax.test(value)) throw new Error(`"${value.slice(0, 64)}" is not ${what}`);
    return value;
  };
}

const objectName = matching(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/, 'an object name');
const imageName = matching(/^[a-zA-Z0-9][\w./:-]*(@\w+:[0-9a-f]{32,})?$/, 'an image name');

const names = named(
  'names',
  refine(text, (list) => splitNames(list).map(objectName)),
);
const switchValue = refine(oneOf(['true', 'false']), (value) => value === 'true');
const id = named(
  'integer',
  refine(text, (value) => {
    if (!/^\d+$/.test(value) || Number(value) >= 2 ** 31)
      throw new Error(`"${value}" is not a number below 2147483648`);
    return Number(value);
  }),
);

const seconds = named(
  'integer',
  refine(text, (value) => {
    if (!/^[1-9]\d*$/.test(value) || Number(value) > 86_400)
      throw new Error(`"${value.slice(0, 64)}" is not a number of seconds from 1 to 86400`);
    return Number(value);
  }),
);

/** Keys are given without `annotationPrefix`. */
export const podAnnotations = {
  inject: required(switchValue, 'Opts the Pod in or out.'),
  logconfigs: required(names, 'The LogConfigs that apply, whatever their labels select. No other LogConfig does.'),
  mode: required(oneOf(sidecarModes), '`plain` injects an ordinary container instead of a native sidecar.'),
  'start-after': required(names, 'The init containers that the sidecar follows. Empty: it goes first.'),
  'shutdown-seconds': required(seconds, 'The longest wait for a sink once the app has exited.'),
  image: required(named('image', refine(text, imageName)), "The sidecar's image."),
  'log-level': required(oneOf(logLevels), "The level of the sidecar's own log."),
  'cpu-request': required(quantity, "The sidecar's CPU request."),
  'cpu-limit': required(quantity, "The sidecar's CPU limit."),
  'memory-request': required(quantity, "The sidecar's memory request."),
  'memory-limit': required(quantity, "The sidecar's memory limit."),
  'run-as-user': required(id, "The sidecar's UID, for an app whose user is set only in its image."),
  'run-as-group': required(id, "The sidecar's GID."),
  'log-volume-size-limit': required(quantity, 'The size limit of the emptyDir that is added for logs.'),
  'durable-offsets': required(
    switchValue,
    '`false` mounts volumes that outlive the Pod read-only, and keeps no offsets on them.',
  ),
  'stdout-mode': required(
    oneOf(stdoutModes),
    "Read stdout through the relay or from the node's log files, or leave it to the node's agent.",
  ),
  'rootfs-collection-enabled': required(
    switchValue,
    "Read paths that are on no volume from the container's own filesystem.",
  ),
  'env-from-secrets': required(names, "Secrets whose keys become the sidecar's environment, for `${_env.KEY}`."),
  'mount-secrets': required(names, 'Secrets that the sidecar gets as files, at `/tailcar/secrets/NAME/KEY`.'),
} satisfies Record<string, Schema>;

export type PodAnnotation = keyof typeof podAnnotations;
export type PodOptions = { [Key in PodAnnotation]?: Output<(typeof podAnnotations)[Key]> };

/** The chart may forbid all but these two, which only choose among what its admin has set up. */
export const forbiddableAnnotations = Object.keys(podAnnotations).filter(
  (key) => key !== 'inject' && key !== 'logconfigs',
);

export function annotationName(key: PodAnnotation): string {
  return annotationPrefix + key;
}

/** A bad or forbidden value is left out, with a warning that names it. */
export function readPodAnnotations(
  annotations: Record<string, string>,
  forbidden: readonly string[],
): { options: PodOptions; warnings: string[] } {
  const schemas: Record<string, Schema> = podAnnotations;
  const options: Record<string, unknown> = {};
  const warnings: string[] = [];
  for (const [name, raw] of Object.entries(annotations)) {
    if (!name.startsWith(annotationPrefix)) continue;
    const key = name.slice(annotationPrefix.length);
    const schema = Object.hasOwn(schemas, key) ? schemas[key] : undefined;
    if (!schema) {
      warnings.push(`annotation ${name} is unknown and ignored${didYouMean(key, Object.keys(schemas))}`);
      continue;
    }
    if (forbidden.includes(key)) {
      warnings.push(`annotation ${name} is ignored: the chart's sidecar.forbiddenAnnotations lists it`);
      continue;
    }
    const { value, problems } = parseOptions(schema, raw);
    if (value !== undefined) options[key] = value;
    warnings.push(...problems.map(({ message }) => `annotation ${name} is ignored: ${message}`));
  }
  return { options, warnings };
}
