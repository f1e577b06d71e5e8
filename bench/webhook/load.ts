// One webhook replica under load, over TLS.
import { setTimeout as sleep } from 'node:timers/promises';
import jsonPatch from 'fast-json-patch';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { configPath, pollLimits } from '../../src/cluster/protocol.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { type FaultyApi, startFaultyApi } from '../../test/support/faulty-api.ts';
import { quantile } from '../support/process-stats.ts';
import { type Latency, measureAdmission } from './admission.ts';
import type { Connection } from './connection.ts';
import { clusterObjects, configCount, pod, podAddress, sink } from './objects.ts';
import { type PeakMiB, type Replica, withReplica } from './replica-process.ts';

const load = { sidecars: 5000, edits: 5, seconds: 15 };

export interface WebhookFigures {
  configs: number;
  sidecars: number;
  admission: Latency;
  /** The same while the replica also holds every sidecar's poll. */
  admissionWithSidecars: Latency;
  /** From storing a Sink that all Pods use until the last sidecar has it. */
  edit: { medianMs: number; worstMs: number };
  peakMiB: PeakMiB;
  /** Requests other than watches and the writing of Events and status, over all those polls. */
  apiRequests: number;
  polls: number;
}

export async function benchWebhook(node: string): Promise<WebhookFigures> {
  const api = await startFaultyApi();
  for (const object of clusterObjects()) api.put(object);
  return withReplica(node, api.url, (replica) => measure(api, replica)).finally(() => api.close());
}

async function measure(api: FaultyApi, replica: Replica): Promise<WebhookFigures> {
  const admission = await measureAdmission(replica, load.seconds);
  const sidecars = await connectSidecars(api, replica);
  api.requests.length = 0;
  const editsMs: number[] = [];
  for (let edit = 0; edit < load.edits; edit++) {
    const index = `edit-${edit}`;
    await sleep(2000);
    const startedAt = performance.now();
    api.put(sink(index));
    await Promise.all(sidecars.map((sidecar) => sidecar.receive(index)));
    editsMs.push(performance.now() - startedAt);
  }
  const admissionWithSidecars = await measureAdmission(replica, load.seconds);
  return {
    configs: configCount,
    sidecars: sidecars.length,
    admission,
    admissionWithSidecars,
    edit: { medianMs: quantile(editsMs, 0.5), worstMs: quantile(editsMs, 1) },
    peakMiB: replica.peakMiB(),
    apiRequests: api.requests.filter((request) => !/^WATCH|events$|^PATCH logconfigs/.test(request)).length,
    polls: sidecars.length * (load.edits + 1),
  };
}

interface Sidecar {
  /** Waits for a config with this index. Like a real sidecar it then polls at once, competing with further pushes. */
  receive(index: string): Promise<void>;
}

async function connectSidecars(api: FaultyApi, replica: Replica): Promise<Sidecar[]> {
  const sidecars: Sidecar[] = [];
  let started = 0;
  async function connectInTurn(): Promise<void> {
    const apiServer = await replica.connect();
    while (started < load.sidecars) {
      const token = await createPod(api, apiServer, started++);
      sidecars.push(await connectSidecar(await replica.connect(podAddress), token));
    }
  }
  await Promise.all(Array.from({ length: 32 }, connectInTurn));
  return sidecars;
}

/** Resolves to the Pod's token. */
async function createPod(api: FaultyApi, apiServer: Connection, number: number): Promise<string> {
  const { body: review } = await apiServer.post('/mutate', JSON.stringify(admissionReview(pod(number))));
  const patch = JSON.parse(atob(JSON.parse(review).response.patch));
  return api.tokenFor(api.put(jsonPatch.applyPatch(pod(number), patch).newDocument).metadata, tokenAudience);
}

async function connectSidecar(connection: Connection, token: string): Promise<Sidecar> {
  let revision: string | undefined;
  async function poll(): Promise<string> {
    const request = JSON.stringify({ revision, waitSeconds: pollLimits.waitSeconds });
    const { status, body } = await connection.post(configPath, request, token);
    if (status === 503) await sleep(500);
    if (status === 204 || status === 503) return poll();
    revision = /"revision":"([^"]+)"/.exec(body)?.[1];
    return body;
  }
  let next = poll();
  async function receive(index: string): Promise<void> {
    const config = await next;
    if (!config.includes(`"index":"${index}"`)) throw new Error(`a poll did not get ${index}: ${config.slice(0, 200)}`);
    next = poll();
    // The last poll is never awaited.
    next.catch(() => {});
  }
  await receive('before');
  return { receive };
}
