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

const load = { nodes: 1000, podsPerNode: 10, newPods: 200 };
/** Longer than a poll, so that every agent polls again. */
const idleSeconds = 60;

export async function* agents({ node }: Pick<Bench, 'node'>): AsyncGenerator<Row> {
  const api = await startFaultyApi();
  const tokens = Array.from({ length: load.nodes }, (_, index) => addNode(api, `node-${index}`));
  api.put(sink('before'));
  api.put({ kind: 'ConfigMap', metadata: { name: 'tailcar-agent-ca', namespace: 'tailcar' } });
  const settings = { agent: { enabled: true, podLogs: { enabled: true } } };
  yield* await withReplica(node, api.url, (replica) => measure(api, replica, tokens), settings).finally(() =>
    api.close(),
  );
}

/** Returns its agent's token. */
function addNode(api: FaultyApi, name: string): string {
  api.put({ kind: 'Node', metadata: { name, labels: { 'kubernetes.io/hostname': name } } });
  const ownerReferences = [{ kind: 'DaemonSet', name: 'tailcar-agent' }];
  const metadata = { name: `agent-${name}`, namespace: 'tailcar', ownerReferences };
  const agent = api.put({ kind: 'Pod', metadata, spec: { nodeName: name, containers: [{ name: 'agent' }] } });
  return api.tokenFor(agent.metadata, tokenAudience);
}

async function measure(api: FaultyApi, replica: Replica, tokens: string[]): Promise<Row[]> {
  const rows: Row[] = [];
  const configs: string[] = [];
  const everyAgent = async (has: (config: string) => boolean): Promise<void> => {
    while (!tokens.every((_, index) => has(configs[index] ?? ''))) await sleep(50);
  };
  /** With the round of status that follows it. */
  const cpuMsOf = async (work: () => Promise<unknown>): Promise<number> => {
    const before = replica.cpuSeconds();
    await work();
    await sleep(3000);
    return (replica.cpuSeconds() - before) * 1000;
  };
  const idle = async (measure: string): Promise<void> => {
    await sleep(10_000);
    api.requests.length = 0;
    const share = (await cpuMsOf(() => sleep((idleSeconds - 3) * 1000))) / 10 / idleSeconds;
    const requests = api.requests.filter((request) => !request.startsWith('WATCH')).length;
    const memory = mebibytes(replica.peakMiB().private);
    rows.push({ measure, result: `${share.toFixed(2)}% of a core, ${memory}, ${requests} API requests a minute` });
  };
  const addPod = (index: number): void => {
    const { spec, ...rest } = pod(index);
    api.put({ ...rest, spec: { ...(spec as object), nodeName: `node-${index % load.nodes}` } });
  };

  await idle('1,000 nodes, before their agents connect');
  for (const [index, token] of tokens.entries()) {
    // The last poll ends with the connection.
    follow(await replica.connect(), token, (config) => configs.splice(index, 1, config)).catch(() => {});
    while (!configs[index]) await sleep(1);
  }
  await idle('1,000 agents that are sent nothing');

  const pods = load.nodes * load.podsPerNode;
  const sources = stringify([{ type: 'file', name: 'out', paths: ['stdout'] }]);
  const spec = { selector: { type: 'pod' }, pipeline: { sources, sinkRef: 'main' } };
  for (let index = 0; index < pods; index++) addPod(index);
  api.put({ apiVersion, kind: 'ClusterLogConfig', metadata: { name: 'all' }, spec });
  await everyAgent((config) => config.split('podStdout').length > load.podsPerNode);
  await idle('The same agents, reading 10,000 Pods');

  const editMs = await cpuMsOf(() => {
    api.put(sink('after'));
    return everyAgent((config) => config.includes('"index":"after"'));
  });
  rows.push({ measure: 'An edit of the Sink that they all use', result: `${Math.round(editMs)} ms of CPU` });
  const churnMs = await cpuMsOf(async () => {
    for (let index = pods; index < pods + load.newPods; index++) await sleep(100, addPod(index));
  });
  const share = churnMs / 10 / (load.newPods / 10);
  rows.push({
    measure: '10 new Pods a second',
    result: `${share.toFixed(1)}% of a core, ${mebibytes(replica.peakMiB().private)}`,
  });
  return rows;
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
