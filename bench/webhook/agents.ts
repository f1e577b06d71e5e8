// One webhook replica with 1,000 nodes' agents, over TLS.
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { agentConfigPath } from '../../src/cluster/agent-protocol.ts';
import { pollLimits } from '../../src/cluster/protocol.ts';
import { apiVersion } from '../../src/cluster/resources/reference.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { type FaultyApi, startFaultyApi } from '../../test/support/faulty-api.ts';
import type { Bench } from '../collector/throughput.ts';
import { mebibytes, type Row } from '../support/report.ts';
import type { Connection } from './connection.ts';
import { pod, sink } from './objects.ts';
import { type Replica, withReplica } from './replica-process.ts';

const load = { nodes: 1000, podsPerNode: 10, newPods: 100 };
const settleMs = 5000;
/** As long as a poll, so that every agent polls again. */
const idleSeconds = pollLimits.waitSeconds;
/** For the round of status that follows a change. */
const statusMs = 3000;

interface Fleet {
  api: FaultyApi;
  replica: Replica;
  /** Resolves once each agent has been sent such a config. */
  everyAgent(has: (config: string) => boolean): Promise<void>;
}

/** Each case has a replica of its own. They run side by side, since most of their time is spent waiting. */
export async function* agents({ node }: Pick<Bench, 'node'>): AsyncGenerator<Row> {
  const rows = await Promise.all([
    withFleet(node, false, async (fleet) => [await idle(fleet, '1,000 nodes, before their agents connect')]),
    withFleet(node, true, async (fleet) => [await idle(fleet, '1,000 agents that are sent nothing')]),
    withFleet(node, true, readingPods),
  ]);
  yield* rows.flat();
}

async function withFleet(node: string, connects: boolean, use: (fleet: Fleet) => Promise<Row[]>): Promise<Row[]> {
  const api = await startFaultyApi();
  const tokens = Array.from({ length: load.nodes }, (_, index) => addNode(api, `node-${index}`));
  api.put(sink('before'));
  api.put({ kind: 'ConfigMap', metadata: { name: 'tailcar-agent-ca', namespace: 'tailcar' } });
  const configs: string[] = [];
  const everyAgent: Fleet['everyAgent'] = async (has) => {
    while (!tokens.every((_, index) => has(configs[index] ?? ''))) await sleep(50);
  };
  const measure = async (replica: Replica): Promise<Row[]> => {
    for (const [index, token] of connects ? tokens.entries() : []) {
      // The last poll ends with the connection.
      follow(await replica.connect(), token, (config) => configs.splice(index, 1, config)).catch(() => {});
      while (!configs[index]) await sleep(1);
    }
    return use({ api, replica, everyAgent });
  };
  const settings = { agent: { enabled: true, podLogs: { enabled: true } } };
  return withReplica(node, api.url, measure, settings).finally(() => api.close());
}

/** Returns its agent's token. */
function addNode(api: FaultyApi, name: string): string {
  api.put({ kind: 'Node', metadata: { name, labels: { 'kubernetes.io/hostname': name } } });
  const ownerReferences = [{ kind: 'DaemonSet', name: 'tailcar-agent' }];
  const metadata = { name: `agent-${name}`, namespace: 'tailcar', ownerReferences };
  const agent = api.put({ kind: 'Pod', metadata, spec: { nodeName: name, containers: [{ name: 'agent' }] } });
  return api.tokenFor(agent.metadata, tokenAudience);
}

function addPod(api: FaultyApi, index: number): void {
  const { spec, ...rest } = pod(index);
  api.put({ ...rest, spec: { ...(spec as object), nodeName: `node-${index % load.nodes}` } });
}

async function cpuMsOf(replica: Replica, work: () => Promise<unknown>): Promise<number> {
  const before = replica.cpuSeconds();
  await work();
  return (replica.cpuSeconds() - before) * 1000;
}

async function idle({ api, replica }: Fleet, measure: string): Promise<Row> {
  await sleep(settleMs);
  api.requests.length = 0;
  const share = (await cpuMsOf(replica, () => sleep(idleSeconds * 1000))) / 10 / idleSeconds;
  const requests = api.requests.filter((request) => !request.startsWith('WATCH')).length;
  const memory = mebibytes(replica.peakMiB().private);
  return { measure, result: `${share.toFixed(2)}% of a core, ${memory}, ${requests} API requests in ${idleSeconds} s` };
}

async function readingPods(fleet: Fleet): Promise<Row[]> {
  const { api, replica, everyAgent } = fleet;
  const pods = load.nodes * load.podsPerNode;
  const sources = stringify([{ type: 'file', name: 'out', paths: ['stdout'] }]);
  const spec = { selector: { type: 'pod' }, pipeline: { sources, sinkRef: 'main' } };
  for (let index = 0; index < pods; index++) addPod(api, index);
  api.put({ apiVersion, kind: 'ClusterLogConfig', metadata: { name: 'all' }, spec });
  await everyAgent((config) => config.split('podStdout').length > load.podsPerNode);
  const quiet = await idle(fleet, '1,000 agents that read 10,000 Pods');

  const editMs = await cpuMsOf(replica, async () => {
    api.put(sink('after'));
    await everyAgent((config) => config.includes('"index":"after"'));
    await sleep(statusMs);
  });
  const churnMs = await cpuMsOf(replica, async () => {
    for (let index = pods; index < pods + load.newPods; index++) await sleep(100, addPod(api, index));
    await sleep(statusMs);
  });
  const share = churnMs / 10 / (load.newPods / 10);
  const memory = mebibytes(replica.peakMiB().private);
  return [
    quiet,
    { measure: 'An edit of the Sink that they all use', result: `${Math.round(editMs)} ms of CPU` },
    { measure: '10 new Pods a second', result: `${share.toFixed(1)}% of a core, ${memory}` },
  ];
}

async function follow(connection: Connection, token: string, receive: (config: string) => void): Promise<never> {
  let revision: string | undefined;
  for (;;) {
    const request = JSON.stringify({ revision, waitSeconds: pollLimits.waitSeconds });
    const { status, body } = await connection.post(agentConfigPath, request, token);
    if (status === 200) {
      revision = /"revision":"([^"]+)"/.exec(body)?.[1];
      receive(body);
    } else if (status !== 204) await sleep(500);
  }
}
