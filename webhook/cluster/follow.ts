import { Counter, type Registry } from 'prom-client';
import * as v from 'valibot';
import type { KubeApi } from '../../server/kube/api.ts';
import { type KubeObject, resourcesPath } from '../../server/kube/objects.ts';
import { listCollection, type Watch, type WatchOptions, watchCollection } from '../../server/kube/watch.ts';
import { injectionLabel, secretLabel } from '../../src/cluster/annotations.ts';
import { resourceKinds } from '../../src/cluster/resources/reference.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Fleet } from '../agents/fleet.ts';
import type { Turns } from '../turns.ts';
import type { ConfigFeed } from './config-feed.ts';
import { LargePods } from './large-pods.ts';
import { PodFeed } from './pod-feed.ts';
import type { ClusterState } from './state.ts';

export interface FollowOptions {
  api: KubeApi;
  state: ClusterState;
  configs: ConfigFeed;
  fleet?: Fleet;
  turns: Turns;
  releaseNamespace: string;
  log: Logger;
  registry: Registry;
}

const secretSchema = v.object({ data: v.nullish(v.record(v.string(), v.string()), {}) });

/** Any tenant can store configs of over a megabyte each. */
const configsPerPage = 50;

/** Keeps `state` equal to the cluster, with one watch per kind. */
export function followCluster(options: FollowOptions): Watch {
  const { api, state, configs, fleet, turns, releaseNamespace, log, registry } = options;
  const { catalog, namespaces } = state;
  const pods = new PodFeed(state, releaseNamespace, fleet);
  const largeInTurns = new LargePods(pods, turns, log);
  const watches: Watch[] = [];
  let stopped = false;
  const errors = new Counter({
    name: 'tailcar_webhook_watch_errors_total',
    help: 'Lists and watches that failed and were retried.',
    labelNames: ['resource'],
    registers: [registry],
  });

  async function watch(
    path: string,
    handlers: Pick<WatchOptions, 'query' | 'pageSize' | 'onSet' | 'onDelete'>,
  ): Promise<void> {
    if (stopped) return;
    const failures = errors.labels(path.slice(path.lastIndexOf('/') + 1));
    failures.inc(0);
    const started = watchCollection({ api, path, log, onError: () => failures.inc(), ...handlers });
    watches.push(started);
    await started.synced;
  }

  function labelsChanged(namespace: string): void {
    configs.labelsChanged(namespace);
    state.configsChanged(!state.serves(namespace), namespace);
  }

  function setNamespace({ metadata: { name, labels = {} } }: KubeObject): void {
    const isNew = !namespaces.labels.has(name);
    namespaces.labels.set(name, labels);
    labelsChanged(name);
    if (!isNew || !pods.hasLeftOut(name)) return;
    listCollection({ api, path: `/api/v1/namespaces/${name}/pods` }, (pod) => pods.adopt(pod)).catch((error) => {
      log.warn({ namespace: name, error: describeError(error) }, 'cannot list the Pods that predate the opt-in');
    });
  }

  async function watchNamespacesThenTheirObjects(): Promise<void> {
    await watch('/api/v1/namespaces', {
      query: { labelSelector: injectionLabel },
      onSet: setNamespace,
      onDelete({ name }) {
        namespaces.labels.delete(name);
        labelsChanged(name);
      },
    });
    await Promise.all([
      watch('/api/v1/pods', {
        onSet: (pod, length) => largeInTurns.set(pod, length),
        onDelete: (name) => largeInTurns.delete(name),
      }),
      watch(resourcesPath('LogConfig'), {
        pageSize: configsPerPage,
        onSet: (object) => configs.set(object),
        onDelete: (name) => configs.delete(name),
      }),
    ]);
  }

  function* watchesOf(fleet: Fleet): Generator<Promise<void>> {
    const { claims } = fleet;
    yield watch('/api/v1/nodes', { onSet: (node) => fleet.setNode(node), onDelete: (name) => fleet.deleteNode(name) });
    if (!catalog.settings.agent.podLogs.enabled) return;
    yield watch('/api/v1/persistentvolumeclaims', {
      onSet: (claim) => claims.setClaim(claim),
      onDelete: (name) => claims.deleteClaim(name),
    });
    yield watch('/api/v1/persistentvolumes', {
      onSet: (volume) => claims.setVolume(volume),
      onDelete: (name) => claims.deleteVolume(name),
    });
  }

  const synced = Promise.all([
    ...(fleet ? watchesOf(fleet) : []),
    watchNamespacesThenTheirObjects(),
    watch(`/api/v1/namespaces/${releaseNamespace}/secrets`, {
      query: { labelSelector: `${secretLabel}=true` },
      onSet: (secret) => state.configsChanged(catalog.setSecret(secret.metadata.name, decodeSecret(secret))),
      onDelete: ({ name }) => state.configsChanged(catalog.deleteSecret(name)),
    }),
    ...resourceKinds
      .filter((kind) => kind !== 'LogConfig')
      .map((kind) =>
        watch(resourcesPath(kind), {
          onSet: (object) => state.setResource(kind, object),
          onDelete: (name) => state.deleteResource(kind, name),
        }),
      ),
    ...(['limitRanges', 'resourceQuotas'] as const).map((kind) =>
      watch(`/api/v1/${kind.toLowerCase()}`, {
        onSet: (object) => namespaces.setPolicy(kind, object.metadata, object),
        onDelete: (name) => namespaces.deletePolicy(kind, name),
      }),
    ),
  ]);

  return {
    synced: synced.then(() => configs.start()),
    stop() {
      stopped = true;
      configs.stop();
      for (const started of watches) started.stop();
    },
  };
}

function decodeSecret(secret: KubeObject): Record<string, string> {
  const entries = Object.entries(v.parse(secretSchema, secret).data);
  return Object.fromEntries(entries.map(([key, value]) => [key, Buffer.from(value, 'base64').toString()]));
}
