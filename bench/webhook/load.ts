// One webhook replica under load, over TLS.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import jsonPatch from 'fast-json-patch';
import * as v from 'valibot';
import { parse } from 'yaml';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { bundleOptions } from '../../scripts/bundle-options.ts';
import { configPath, pollLimits } from '../../src/cluster/protocol.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { type FaultyApi, startFaultyApi } from '../../test/support/faulty-api.ts';
import { peakResidentMiB, quantile, watchPrivatePeak } from '../support/process-stats.ts';
import { Connection } from './connection.ts';
import { clusterObjects, configCount, pod, sink } from './objects.ts';

const load = { sidecars: 5000, edits: 5, connections: 32, requestsPerSecond: 200, warmUpSeconds: 2, seconds: 15 };

const runtimeSchema = v.object({
  webhook: v.object({ nodeOptions: v.array(v.string()) }),
});
const chartRuntime = v.parse(runtimeSchema, parse(readFileSync('manifests/chart/files/runtime.yaml', 'utf8'))).webhook;

export interface Latency {
  p50Ms: number;
  p99Ms: number;
}

export interface WebhookFigures {
  configs: number;
  sidecars: number;
  admission: Latency;
  /** The same while the replica also holds every sidecar's poll. */
  admissionWithSidecars: Latency;
  /** From storing a Sink that all Pods use until the last sidecar has it. */
  edit: { medianMs: number; worstMs: number };
  peakMiB: { private: number; resident: number };
  /** Requests other than watches and the writing of Events and status, over all those polls. */
  apiRequests: number;
  polls: number;
}

interface Replica {
  connect(): Promise<Connection>;
  peakMiB(): WebhookFigures['peakMiB'];
}

export async function benchWebhook(node: string): Promise<WebhookFigures> {
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-bench-'));
  const api = await startFaultyApi();
  for (const object of clusterObjects()) api.put(object);
  const program = await bundleReplica(directory);
  const child = fork(program, [api.url], {
    execPath: node,
    execArgv: [...chartRuntime.nodeOptions, ...(process.env.BENCH_NODE_OPTIONS?.split(' ') ?? [])],
    stdio: 'ignore',
  });
  const pid = child.pid ?? 0;
  // It would otherwise share the core of the process that loads it.
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', '0', String(pid)]);
  const peakPrivateMiB = watchPrivatePeak(child);
  const died = once(child, 'exit').then(([code]) => Promise.reject(new Error(`the webhook exited with ${code}`)));
  const connections: Connection[] = [];
  try {
    const [{ port, ca }] = await Promise.race([once(child, 'message'), died]);
    const context = createSecureContext({ ca });
    const replica: Replica = {
      async connect() {
        const connection = await Connection.open(port, context);
        connections.push(connection);
        return connection;
      },
      peakMiB: () => ({ private: peakPrivateMiB(), resident: peakResidentMiB(pid) }),
    };
    return await Promise.race([measure(api, replica), died]);
  } finally {
    for (const connection of connections) connection.close();
    if (child.connected) child.disconnect();
    await died.catch(() => {});
    await api.close();
    rmSync(directory, { recursive: true });
  }
}

/** A TypeScript loader would count towards the replica's memory. */
async function bundleReplica(directory: string): Promise<string> {
  const outfile = join(directory, 'replica.mjs');
  await build({ ...bundleOptions, entryPoints: [fileURLToPath(new URL('replica.ts', import.meta.url))], outfile });
  return outfile;
}

async function measure(api: FaultyApi, replica: Replica): Promise<WebhookFigures> {
  const admission = await measureAdmission(replica);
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
  const admissionWithSidecars = await measureAdmission(replica);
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

/** Requests go out on schedule whether or not earlier ones are answered, so a stall counts in full. */
async function measureAdmission(replica: Replica): Promise<Latency> {
  const pool: Promise<Connection>[] = [];
  const reviews = Array.from({ length: configCount }, (_, index) => JSON.stringify(admissionReview(pod(index))));
  async function send(turn: Promise<Connection> | undefined, review = ''): Promise<Connection> {
    const connection = await (turn ?? replica.connect());
    const { body } = await connection.post('/mutate', review);
    if (!body.includes('"patch":')) throw new Error(`a Pod was not injected: ${body}`);
    return connection;
  }
  function timed(index: number): Promise<number> {
    const startedAt = performance.now();
    const sent = send(pool[index % load.connections], reviews[index % reviews.length]);
    pool[index % load.connections] = sent;
    const latency = sent.then(() => performance.now() - startedAt);
    // It is awaited only once all are sent.
    latency.catch(() => {});
    return latency;
  }
  async function run(seconds: number): Promise<number[]> {
    const [startedAt, latencies] = [performance.now(), [] as Promise<number>[]];
    for (let index = 0; index < seconds * load.requestsPerSecond; index++) {
      const waitMs = startedAt + (index * 1000) / load.requestsPerSecond - performance.now();
      if (waitMs > 0) await sleep(waitMs);
      latencies.push(timed(index));
    }
    return Promise.all(latencies);
  }
  await run(load.warmUpSeconds);
  const latencies = await run(load.seconds);
  return { p50Ms: quantile(latencies, 0.5), p99Ms: quantile(latencies, 0.99) };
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
      sidecars.push(await connectSidecar(await replica.connect(), token));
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
