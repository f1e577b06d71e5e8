// The cluster's configs, judged by the webhook's own code on as much as the user may read.
import * as v from 'valibot';
import { resourcesPath } from '../../server/kube/objects.ts';
import { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { readEnvelope } from '../../src/cluster/resources/custom.ts';
import { type ResourceKind, refKey, resourceKinds } from '../../src/cluster/resources/reference.ts';
import { parseSettings, type Settings } from '../../src/cluster/settings.ts';
import { formatProblem } from '../../src/language/schema/problems.ts';
import { type Check, failed, ok, unknown, warning } from './check.ts';
import type { ClusterReader } from './cluster-reader.ts';

const resourceSchema = v.looseObject({
  status: v.optional(
    v.object({
      state: v.optional(v.string()),
      message: v.optional(v.object({ reason: v.optional(v.string()), observedGeneration: v.optional(v.number()) }), {}),
    }),
    {},
  ),
});
type StoredStatus = v.InferOutput<typeof resourceSchema>['status'];

export interface Configs {
  catalog: Catalog;
  /** The kinds that the user may not list. */
  hidden: ResourceKind[];
  check(config: ConfigState): Check[];
  /** What the webhook says keeps some of the config's lines from arriving. */
  hindrance(config: ConfigState): string | undefined;
}

const standInSink = { type: 'dev' };

/** Stands in for settings that the user may not read, so that no config is faulted for want of a default. */
export function assumedSettings(known: Partial<Settings>, aggregatorNames: string[] = []): Settings {
  const { cluster, agent, stdout, rootFsCollectionEnabled } = known;
  const aggregators = Object.fromEntries(aggregatorNames.map((name) => [name, {}]));
  const { value } = parseSettings({
    cluster,
    agent,
    stdout,
    rootFsCollectionEnabled,
    aggregators,
    defaults: { sink: standInSink },
  });
  if (!value) throw new Error('the default settings are invalid');
  return value;
}

export async function readConfigs(cluster: ClusterReader, namespace: string, settings: Settings): Promise<Configs> {
  const catalog = new Catalog(settings);
  const statuses = new Map<string, StoredStatus>();
  const hidden: ResourceKind[] = [];
  const secrets = new Map<string, Record<string, string>>();
  const objects: unknown[] = [];
  // Sinks and Interceptors first, so that each config is resolved once.
  for (const kind of resourceKinds.toReversed()) {
    const found = await cluster.list(resourceSchema, resourcesPath(kind, kind === 'LogConfig' ? namespace : ''));
    if (found === 'forbidden') hidden.push(kind);
    for (const item of typeof found === 'string' ? [] : found) {
      const object = { ...item, kind };
      objects.push(object);
      statuses.set(refKey(readEnvelope(object).ref), item.status);
    }
  }
  // Secrets are never read. The webhook's verdict says if one is missing.
  for (const [, name = '', key = ''] of JSON.stringify(objects).matchAll(/\$\{_secret\.([^.${}]+)\.([^${}]+)\}/g)) {
    secrets.set(name, { ...secrets.get(name), [key]: 'secret' });
  }
  for (const [name, data] of secrets) catalog.setSecret(name, data);
  for (const object of objects) catalog.set(object);
  addStandIns(catalog, hidden);
  return {
    catalog,
    hidden,
    check: (config) => checkConfig(config, statuses.get(refKey(config.ref)), hidden),
    hindrance({ ref }) {
      const status = statuses.get(refKey(ref));
      return status?.state === 'Degraded' ? status.message.reason : undefined;
    },
  };
}

function addStandIns(catalog: Catalog, hidden: ResourceKind[]): void {
  const add = (kind: ResourceKind, name: string | undefined, spec: object): void => {
    if (name && hidden.includes(kind)) catalog.set({ kind, metadata: { name }, spec });
  };
  for (const { written } of catalog.configs()) {
    const { sinkRef, sinkRefs = [], interceptorRef } = written.pipeline ?? {};
    for (const name of [sinkRef || catalog.settings.defaults.sinkRef, ...sinkRefs]) {
      add('Sink', name, { sink: JSON.stringify(standInSink) });
    }
    add('Interceptor', interceptorRef, { interceptors: '[]' });
  }
}

/** The webhook sees everything, so its verdict stands wherever it has given one. */
function checkConfig(
  { ref, written, problems }: ConfigState,
  status: StoredStatus | undefined,
  hidden: ResourceKind[],
): Check[] {
  const name = refKey(ref);
  const edit = `kubectl edit ${ref.kind.toLowerCase()} ${ref.name}${ref.namespace && ` -n ${ref.namespace}`}`;
  const judged = status?.state !== undefined && status.message.observedGeneration === written.generation;
  const ownErrors = problems.filter(({ severity }) => severity === 'error').map(formatProblem);
  const errors = !judged ? ownErrors : status.state === 'Invalid' ? [status.message.reason ?? ''] : [];
  const unseen = judged
    ? []
    : hidden.filter((kind) =>
        kind === 'Sink' ? !written.pipeline?.sink : kind === 'Interceptor' && written.pipeline?.interceptorRef,
      );
  const sound =
    unseen.length > 0
      ? unknown(
          'config',
          `${name} applies, but has no verdict from the webhook, and you may not read its ${unseen.join(' or ')}`,
        )
      : ok('config', `${name} applies`);
  return [
    errors.length > 0 ? failed('config', `${name} is broken: ${errors.join('; ')}`, edit) : sound,
    ...problems
      .filter(({ severity }) => severity === 'warning')
      .map((problem) => warning('config', `${name}: ${formatProblem(problem)}`, edit)),
  ];
}
