// The API server's part: it stores Pods, vouches for their tokens and serves their stdout.
import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import type { PodIdentity, ReviewToken } from '../../server/auth/token-review.ts';
import { type KubeApi, KubeError } from '../../server/kube/api.ts';
import { podPath } from '../../server/kube/objects.ts';
import { type Pod, parsePod } from '../../src/cluster/resources/pod.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import type { Lookups } from '../../webhook/cluster/lookups.ts';
import { sampleLines } from './sample-logs.ts';

export class StandInCluster {
  readonly #pods = new Map<string, Pod>();
  readonly #tokens = new Map<string, PodIdentity>();
  readonly #startedAt = new Date();

  readonly review: ReviewToken = async (token) => this.#tokens.get(token);

  readonly lookups: Lookups = {
    pod: async (name) => this.#pods.get(podPath(name)),
    namespaceLabels: async () => ({}),
  };

  /** As much as the relay asks for. Each container has printed its lines and ended. */
  readonly api: KubeApi = {
    request: async (_method, path) => {
      const pod = this.#pods.get(path);
      if (!pod) throw new KubeError(404, `${path} is not found`);
      const exited = ({ name }: { name: string }): object => ({
        name,
        restartCount: 0,
        state: { running: undefined, terminated: { exitCode: 0 } },
      });
      const { containers, initContainers } = pod.spec;
      const status = { containerStatuses: containers.map(exited), initContainerStatuses: initContainers.map(exited) };
      return { ...pod, spec: { ...pod.spec, restartPolicy: 'Never' }, status };
    },
    stream: async (_path, { query } = {}) => {
      const stamp = this.#startedAt.toISOString().replace('Z', '000000Z');
      const lines = sampleLines(`the stdout of ${query?.container}`).map((line) => `${stamp} ${line}\n`);
      return Readable.from([Buffer.from(lines.join(''))]);
    },
    close: async () => {},
  };

  /** Schedules an admitted Pod. */
  run(admitted: unknown, name: string): { pod: Pod; token: string } {
    const pod = parsePod(admitted);
    const identity = { namespace: pod.metadata.namespace, name, uid: randomUUID() };
    const started = ({ name }: { name: string }): Pod['status']['containerStatuses'][number] => ({
      name,
      containerID: `demo://${name}`,
      state: { running: undefined, terminated: undefined },
    });
    Object.assign(pod.metadata, identity);
    pod.spec.nodeName = 'demo-node';
    pod.status = {
      phase: 'Running',
      podIP: '127.0.0.1',
      hostIP: '127.0.0.1',
      containerStatuses: pod.spec.containers.map(started),
      initContainerStatuses: pod.spec.initContainers.map(started),
    };
    const claims = { aud: [tokenAudience], exp: Date.now() / 1000 + 3600, 'kubernetes.io': { pod: identity } };
    const token = `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.${randomUUID()}`;
    this.#pods.set(podPath(identity), pod);
    this.#tokens.set(token, identity);
    return { pod, token };
  }
}

/** The Pod as it is once it has been deleted and its app has exited. */
export function ended(pod: Pod): Pod {
  const state = { running: undefined, terminated: { exitCode: 0 } };
  const containerStatuses = pod.status.containerStatuses.map((status) => ({ ...status, state }));
  const metadata = { ...pod.metadata, deletionTimestamp: new Date().toISOString() };
  return { ...pod, metadata, status: { ...pod.status, containerStatuses } };
}
