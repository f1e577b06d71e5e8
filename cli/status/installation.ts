// The links that all Pods of a namespace share: its label, and a webhook that serves it.
import * as v from 'valibot';
import { injectionLabel } from '../../src/cluster/annotations.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { parseSettings, type Settings } from '../../src/cluster/settings.ts';
import { type Check, counted, failed, ok, unknown } from './check.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';

const labelled = v.object({ metadata: v.object({ labels: v.optional(v.record(v.string(), v.string()), {}) }) });
const serviceSchema = v.object({ namespace: v.string(), name: v.string() });
const requirement = v.object({ operator: v.string(), key: v.string(), values: v.optional(v.array(v.string()), []) });

const configurationSchema = v.object({
  webhooks: v.optional(
    v.array(
      v.object({
        clientConfig: v.object({ service: v.optional(serviceSchema), caBundle: v.optional(v.string()) }),
        namespaceSelector: v.optional(v.object({ matchExpressions: v.optional(v.array(requirement), []) }), {}),
      }),
    ),
    [],
  ),
});

const sliceSchema = v.object({
  endpoints: v.nullish(v.array(v.object({ conditions: v.object({ ready: v.optional(v.boolean(), true) }) })), []),
});

const variable = v.object({ name: v.string(), value: v.optional(v.string()) });
const deploymentSchema = v.object({
  spec: v.object({
    template: v.object({
      spec: v.object({ containers: v.array(v.object({ env: v.optional(v.array(variable), []) })) }),
    }),
  }),
});

type Service = v.InferOutput<typeof serviceSchema>;

export async function checkNamespace(
  cluster: ClusterReader,
  name: string,
): Promise<{ check: Check; facts: NamespaceFacts }> {
  const found = await cluster.get(labelled, namespacePath(name));
  if (found === 'absent') throw new Error(`there is no namespace "${name}"`);
  if (found === 'forbidden') {
    return { facts: { name }, check: unknown('namespace', `you may not read its label ${injectionLabel}`) };
  }
  const { labels } = found.metadata;
  const value = labels[injectionLabel];
  const policies = async (plural: string): Promise<unknown[]> => {
    const objects = await cluster.list(v.unknown(), `${namespacePath(name)}/${plural}`);
    return typeof objects === 'string' ? [] : objects;
  };
  const facts = {
    name,
    labels,
    limitRanges: await policies('limitranges'),
    resourceQuotas: await policies('resourcequotas'),
  };
  if (value === 'enabled' || value === 'all') return { facts, check: ok('namespace', `${injectionLabel}=${value}`) };
  const cause = value === undefined ? 'is not set' : `is "${value}", not "enabled" or "all"`;
  const fix = `kubectl label namespace ${name} ${injectionLabel}=enabled --overwrite, then recreate the Pods`;
  return { facts, check: failed('namespace', `the label ${injectionLabel} ${cause}`, fix) };
}

/** `settings` is absent where the user may not read them. */
export async function checkWebhook(
  cluster: ClusterReader,
  /** Undefined where it need not inject. */
  namespace: string | undefined,
): Promise<{ check: Check; settings?: Settings }> {
  const path = '/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations';
  const found = await cluster.list(configurationSchema, path, { labelSelector: 'app.kubernetes.io/name=tailcar' });
  if (typeof found === 'string') return { check: unknown('webhook', 'you may not list webhook configurations') };
  const webhooks = found.flatMap((configuration) => configuration.webhooks);
  if (webhooks.length === 0) return { check: failed('webhook', 'tailcar is not installed', 'install its Helm chart') };

  const serving = webhooks.find(({ namespaceSelector }) =>
    namespaceSelector.matchExpressions.every(
      ({ key, operator, values }) =>
        namespace === undefined ||
        key !== 'kubernetes.io/metadata.name' ||
        values.includes(namespace) === (operator === 'In'),
    ),
  );
  const { service, caBundle } = serving?.clientConfig ?? {};
  if (!service) {
    return { check: failed('webhook', 'it leaves this namespace out', 'see the value webhook.excludeNamespaces') };
  }
  const [check, settings] = await Promise.all([checkService(cluster, service, caBundle), settingsOf(cluster, service)]);
  return { check, settings };
}

async function checkService(cluster: ClusterReader, { namespace, name }: Service, caBundle?: string): Promise<Check> {
  const slices = await cluster.list(sliceSchema, `${namespacePath(namespace, 'discovery.k8s.io/v1')}/endpointslices`, {
    labelSelector: `kubernetes.io/service-name=${name}`,
  });
  // A dual-stack Service lists each replica twice.
  const ready =
    typeof slices === 'string'
      ? undefined
      : Math.max(0, ...slices.map(({ endpoints }) => endpoints.filter(({ conditions }) => conditions.ready).length));
  if (ready === 0) {
    const message = `${namespace}/${name} has no ready replica: new Pods get no sidecar, and edits reach none`;
    return failed('webhook', message, `kubectl describe deployment ${name} -n ${namespace}`);
  }
  if (!caBundle) {
    const message = 'its configuration has no caBundle, so the API server cannot call it';
    return failed('webhook', message, `kubectl logs deployment/${name} -n ${namespace}`);
  }
  if (ready === undefined) return unknown('webhook', `${namespace}/${name} is installed; you may not see its replicas`);
  return ok('webhook', `${namespace}/${name} has ${counted(ready, 'ready replica')}`);
}

/** Settings that the chart keeps in a Secret are left unread. */
async function settingsOf(cluster: ClusterReader, { namespace, name }: Service): Promise<Settings | undefined> {
  const found = await cluster.get(deploymentSchema, `${namespacePath(namespace, 'apps/v1')}/deployments/${name}`);
  if (typeof found === 'string') return undefined;
  const variables = found.spec.template.spec.containers.flatMap(({ env }) => env);
  const text = variables.find((one) => one.name === 'TAILCAR_SETTINGS')?.value;
  try {
    return text === undefined ? undefined : parseSettings(JSON.parse(text)).value;
  } catch {
    return undefined;
  }
}
