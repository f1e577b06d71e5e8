import { setTimeout as sleep } from 'node:timers/promises';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { quantile } from '../support/process-stats.ts';
import type { Connection } from './connection.ts';
import { configCount, pod } from './objects.ts';
import type { Replica } from './replica-process.ts';

const load = { connections: 32, requestsPerSecond: 200, warmUpSeconds: 2 };

export interface Latency {
  p50Ms: number;
  p99Ms: number;
  worstMs: number;
}

/** Requests go out on schedule whether or not earlier ones are answered, so a stall counts in full. */
export async function measureAdmission(
  replica: Replica,
  seconds: number,
  afterWarmUp = (): void => {},
): Promise<Latency> {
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
  afterWarmUp();
  const latencies = await run(seconds);
  return { p50Ms: quantile(latencies, 0.5), p99Ms: quantile(latencies, 0.99), worstMs: quantile(latencies, 1) };
}
