// What a tenant can do to a replica, through the API server and from a Pod of its own.
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import jsonPatch from 'fast-json-patch';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { configPath } from '../../src/cluster/protocol.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import type { FaultyApi } from '../../test/support/faulty-api.ts';
import { reviewBodyBytes, reviewValues } from '../../webhook/routes/review.ts';
import { type Connection, postRequest } from './connection.ts';
import { config, dearPods, dearSources, manyPaths, pathCounts, pod } from './worst-objects.ts';

export interface Neighbour {
  api: FaultyApi;
  /** A TCP connection from its own Pod's address. */
  dial(): Promise<Socket>;
  /** With no socket, from the API server's address. */
  secure(socket?: Socket): Promise<Connection>;
  /** Makes that many attempts at a time, for ever, and counts their outcomes. */
  repeat(workers: number, attempt: (worker: number, round: number) => Promise<string>): Promise<void>;
}

/** Prepares, and resolves to the function that starts. */
type Habit = (neighbour: Neighbour) => Promise<() => Promise<unknown>>;

/** About what an API server stores of objects this large. */
const writePauseMs = 50;

const reviewOf = (hook: string, object: Record<string, unknown>): Buffer =>
  Buffer.from(postRequest(`/${hook}`, JSON.stringify(admissionReview(object))));

/** Sends the requests in turn over kept connections. */
function sending(neighbour: Neighbour, from: 'api' | 'pod', workers: number, requests: Buffer[]): Promise<void> {
  const connections = new Map<number, Connection>();
  return neighbour.repeat(workers, async (worker, round) => {
    const kept = connections.get(worker);
    connections.delete(worker);
    const connection = kept ?? (await neighbour.secure(from === 'pod' ? await neighbour.dial() : undefined));
    const { status } = await connection.send(requests[round % requests.length] ?? '');
    connections.set(worker, connection);
    return String(status);
  });
}

/** Resolves to the token of the stored Pod, if it was injected. */
async function create({ api, secure }: Neighbour, raw: Record<string, unknown>): Promise<string[]> {
  const connection = await secure();
  const { response } = JSON.parse((await connection.send(reviewOf('mutate', raw))).body);
  connection.close();
  const { metadata } = api.put(jsonPatch.applyPatch(raw, JSON.parse(atob(response?.patch ?? btoa('[]')))).newDocument);
  return response?.patch ? [api.tokenFor(metadata, tokenAudience)] : [];
}

export const worstHabits: Record<string, Habit> = {
  async 'applies dear LogConfigs'(neighbour) {
    const reviews = dearSources().map((sources) => reviewOf('validate', config('dear', sources)));
    return () => sending(neighbour, 'api', 16, reviews);
  },

  async 'creates dear Pods'(neighbour) {
    const reviews = dearPods().map((one) => reviewOf('mutate', one));
    return () => sending(neighbour, 'api', 16, reviews);
  },

  async 'stores dear LogConfigs'({ api, repeat }) {
    const all = dearSources();
    return () =>
      repeat(1, (_, round) => {
        api.put(config(`stored-${round}`, all[round % all.length] ?? ''));
        return sleep(writePauseMs, 'stored');
      });
  },

  async 'stores dear Pods'({ api, repeat }) {
    const all = dearPods();
    return () =>
      repeat(1, (_, round) => {
        api.put(all[round % all.length]);
        return sleep(writePauseMs, 'stored');
      });
  },

  async 'edits the configs of dear Pods that poll'(neighbour) {
    const tokens: string[] = [];
    for (const one of dearPods()) tokens.push(...(await create(neighbour, one)));
    const polls = tokens.map((token) => Buffer.from(postRequest(configPath, '{}', token)));
    const edit = (_: number, round: number): Promise<string> => {
      const count = pathCounts[round % pathCounts.length] ?? 1;
      neighbour.api.put(config(`paths-${count}`, manyPaths(count, `-${round}`), `paths-${count}`));
      return sleep(writePauseMs, 'stored');
    };
    return () => Promise.all([sending(neighbour, 'pod', 16, polls), neighbour.repeat(1, edit)]);
  },

  async 'sends requests without waiting for answers'(neighbour) {
    const { metadata } = neighbour.api.put(pod('forged', 'none'));
    const forged = neighbour.api.tokenFor(metadata, tokenAudience, { accepted: false });
    const requests = [
      postRequest('/mutate', '{}'),
      postRequest(configPath, '{}'),
      postRequest(configPath, '{}', forged),
    ];
    return () =>
      sending(
        neighbour,
        'pod',
        64,
        requests.flatMap((one) => [1, 10, 1000].map((count) => Buffer.from(one.repeat(count)))),
      );
  },

  async 'sends the largest bodies, and leaves some unfinished'(neighbour) {
    const largest = Buffer.from(postRequest('/validate', `[${'{},'.repeat(reviewBodyBytes / 3 - 2)}{}]`));
    const keys = Array.from({ length: reviewValues - 1 }, (_, key) => `"${String(key).padEnd(64)}":1`);
    const dearest = Buffer.from(postRequest('/validate', `{${keys}}`));
    return () => sending(neighbour, 'pod', 32, [largest, dearest, largest.subarray(0, -1)]);
  },

  async 'sends requests on 1,000 connections at once'({ dial, secure, repeat }) {
    const connections: Connection[] = [];
    while (connections.length < 1000) connections.push(await secure(await dial()));
    return () =>
      repeat(1, async () => {
        // The pause keeps it within its rate.
        await Promise.all([...connections.map((one) => one.post('/mutate', '{}')), sleep(500)]);
        return '1,000 answers';
      });
  },

  async 'opens connections by the thousand'({ dial, secure, repeat }) {
    return () =>
      repeat(1, async () => {
        const sockets = await Promise.all(Array.from({ length: 1000 }, dial));
        // All the handshakes then arrive at once, and the connections stay open.
        await sleep(300);
        await Promise.all(sockets.filter(({ destroyed }) => !destroyed).map(secure));
        return '1,000 handshakes';
      });
  },
};
