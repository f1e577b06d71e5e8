// The relay's calls to the API server. Each is about the calling Pod, and is checked against its uid.
import type { Readable } from 'node:stream';
import type { PodIdentity } from '../server/auth/token-review.ts';
import { hasStatus, type KubeApi } from '../server/kube/api.ts';
import { podPath } from '../server/kube/objects.ts';
import { watchCollection } from '../server/kube/watch.ts';
import { type ContainerState, type LogQuery, relayStatus, stateKey } from '../src/cluster/relay-protocol.ts';
import type { Logger } from '../src/log.ts';
import { containerState } from './container-state.ts';
import { Refusal } from './refusal.ts';

export interface Call {
  api: KubeApi;
  pod: PodIdentity;
  container: string;
  /** Aborts when the caller hangs up. */
  signal: AbortSignal;
}

/** Enough for a timestamp. */
const headBytes = 64;

const readOptions = {
  follow: { follow: true },
  current: {},
  previous: { previous: true },
  head: { limitBytes: headBytes },
};

export async function readState({ api, pod, container, signal }: Call): Promise<ContainerState> {
  try {
    return containerState(await api.request('GET', podPath(pod), { signal }), pod, container);
  } catch (error) {
    throw hasStatus(error, 404) ? Refusal.podGone() : error;
  }
}

/** Resolves when the state may differ from `unless`, after `waitMs`, or when the caller hangs up. */
export function stateChange(call: Call, unless: string, waitMs: number, log: Logger): Promise<void> {
  const { api, pod, container, signal } = call;
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const done = (): void => {
      watch.stop();
      clearTimeout(timer);
      resolve();
    };
    const timer = setTimeout(done, waitMs);
    signal.addEventListener('abort', done, { once: true });
    const watch = watchCollection({
      api,
      path: `/api/v1/namespaces/${encodeURIComponent(pod.namespace)}/pods`,
      query: { fieldSelector: `metadata.name=${pod.name}` },
      log,
      onSet(object) {
        if (object.metadata.uid !== pod.uid || stateKey(containerState(object, pod, container)) !== unless) done();
      },
      onDelete: done,
    });
  });
}

export async function openLog(call: Call, { read, since }: LogQuery): Promise<Readable> {
  const { api, pod, container, signal } = call;
  const sinceTime = since === undefined ? undefined : new Date(since * 1000).toISOString().replace('.000', '');
  let stream: Readable;
  try {
    stream = await api.stream(`${podPath(pod)}/log`, {
      query: { container, timestamps: true, sinceTime, ...readOptions[read] },
      signal,
    });
  } catch (error) {
    if (!hasStatus(error, 400, 404)) throw error;
    await readState(call);
    throw hasStatus(error, 400) ? new Refusal(relayStatus.noLog, 'no_log', 'there is no such log yet') : error;
  }
  // A failure before anybody reads is thrown to the reader later.
  stream.on('error', () => {});
  try {
    // pods/log goes by name. The Pod existed before the call, so if it still does, the stream is its own.
    await readState(call);
  } catch (error) {
    stream.destroy();
    throw error;
  }
  return stream;
}
