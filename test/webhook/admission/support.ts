import jsonPatch from 'fast-json-patch';
import { stringify } from 'yaml';
import { Catalog } from '../../../src/cluster/resolve/catalog.ts';
import { pipelinesFor } from '../../../src/cluster/resolve/pod-pipelines.ts';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { parseSettings } from '../../../src/cluster/settings.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { mutate } from '../../../webhook/admission/mutate.ts';

const resource = (kind, metadata, spec) => ({ apiVersion: 'loggie.io/v1beta1', kind, metadata, spec });
const embed = (value) => (value === undefined || typeof value === 'string' ? value : stringify(value));

export const sink = (name, options = { type: 'dev' }, spec = {}) =>
  resource('Sink', { name }, { sink: embed(options), ...spec });
export const interceptor = (name, list) => resource('Interceptor', { name }, { interceptors: embed(list) });

/** A LogConfig in `shop` for every Pod, with one source and, unless it names a sink, a `dev` one. */
export function logConfig({
  name = 'web',
  namespace = 'shop',
  annotations,
  selector,
  paths = ['/logs/*.log'],
  source,
  ...pipeline
} = {}) {
  const { sources = [{ type: 'file', name: 'app', paths, ...source }], interceptors, queue } = pipeline;
  const ownSink = 'sink' in pipeline || pipeline.sinkRef || pipeline.sinkRefs ? pipeline.sink : { type: 'dev' };
  return resource(
    namespace ? 'LogConfig' : 'ClusterLogConfig',
    { name, namespace: namespace || undefined, annotations },
    {
      selector: { type: 'pod', ...selector },
      pipeline: {
        ...pipeline,
        sources: embed(sources),
        sink: embed(ownSink),
        interceptors: embed(interceptors),
        queue: embed(queue),
      },
    },
  );
}

export const clusterLogConfig = (options = {}) => logConfig({ name: 'all', ...options, namespace: '' });

export function catalogOf(objects, values = {}) {
  const settings = parseSettings(values);
  if (!settings.value) throw new Error(settings.problems.map(formatProblem).join('\n'));
  const catalog = new Catalog(settings.value);
  for (const object of objects) catalog.set(object);
  return catalog;
}

/** An opted-in Pod in `shop`. `options` are annotations without their prefix, and `container` extends the one app. */
export function pod({ options = {}, metadata, container, status, ...spec } = {}) {
  const own = Object.entries({ inject: 'true', ...options }).filter(([, value]) => value !== undefined);
  const annotations = {
    ...Object.fromEntries(own.map(([key, value]) => [`sidecar.loggie.io/${key}`, value])),
    ...metadata?.annotations,
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'web-0', namespace: 'shop', labels: { app: 'web' }, ...metadata, annotations },
    spec: { containers: [{ name: 'app', image: 'shop:1', ...container }], ...spec },
    status,
  };
}

export const enforce = (level) => ({
  labels: { 'sidecar.loggie.io/injection': 'enabled', 'pod-security.kubernetes.io/enforce': level },
});

/** Admits the Pod and applies the patch strictly, as the API server does. */
export function admit(raw, catalog = catalogOf([logConfig()]), namespace = {}, context = {}) {
  const before = JSON.parse(JSON.stringify(raw));
  const mutation = mutate(before, { catalog, namespace: { name: 'shop', ...namespace }, caBundle: 'CA', ...context });
  const patch = JSON.parse(JSON.stringify(mutation.patch ?? []));
  const result = jsonPatch.applyPatch(before, patch, true, false).newDocument;
  const sidecar = [...(result.spec?.initContainers ?? []), ...(result.spec?.containers ?? [])].find(
    ({ name }) => name === 'tailcar',
  );
  const logMounts = sidecar?.volumeMounts?.filter(({ mountPath }) => mountPath.startsWith('/tailcar/logs/'));
  return { ...mutation, pod: result, sidecar, logMounts, said: mutation.warnings.join('\n') };
}

export const running = (injected, catalog) => pipelinesFor(parsePod(injected), catalog);

/** What the sidecar of a Pod created now would be given. */
export const served = (raw, catalog, namespace) => running(admit(raw, catalog, namespace).pod, catalog);

export const describeProblems = (problems) =>
  problems.map((problem) => `${problem.severity} ${formatProblem(problem)}`);
