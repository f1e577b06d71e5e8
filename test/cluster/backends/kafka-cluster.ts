// Three Kafka brokers on loopback, each also a controller, so that any one can be lost.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa, type ResultPromise } from 'execa';
import { freePorts } from '../free-ports.ts';
import { toolsDir } from '../tools/cache.ts';
import { ensureTools } from '../tools/ensure.ts';
import { java, kafkaClassPath } from './recipes.ts';

export interface KafkaCluster {
  /** By node id. */
  addresses: string[];
  /** Does not wait for the broker to answer. */
  start(id: number): void;
  stop(id: number, signal: 'SIGTERM' | 'SIGKILL'): Promise<void>;
  remove(): Promise<void>;
}

const ids = [0, 1, 2];

export async function startKafkaCluster(): Promise<KafkaCluster> {
  await ensureTools('kafka');
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-kafka-cluster-'));
  const ports = await freePorts(ids.flatMap((id) => [`broker${id}`, `controller${id}`]));
  const at = (name: string): string => `127.0.0.1:${ports[name]}`;
  const run = `${java} -Xmx256m -cp ${kafkaClassPath(toolsDir)}`;
  const clusterId = Buffer.from('tailcar-test-003').toString('base64url');
  const servers: ResultPromise[] = [];
  const cluster: KafkaCluster = {
    addresses: ids.map((id) => at(`broker${id}`)),
    start(id) {
      const format = `${run} kafka.tools.StorageTool format -t ${clusterId} -c ${id}.properties`;
      const script = `[ -e ${id}/meta.properties ] || ${format} && exec ${run} kafka.Kafka ${id}.properties`;
      servers[id] = execa('sh', ['-c', `exec >>${id}.log 2>&1; ${script}`], {
        cwd: folder,
        stdio: 'ignore',
        reject: false,
        forceKillAfterDelay: 60_000,
      });
    },
    async stop(id, signal) {
      servers[id]?.kill(signal);
      await servers[id];
    },
    async remove() {
      await Promise.all(ids.map((id) => cluster.stop(id, 'SIGKILL')));
      rmSync(folder, { recursive: true, force: true });
    },
  };
  for (const id of ids) {
    const properties = [
      `node.id=${id}`,
      'process.roles=broker,controller',
      `log.dirs=${join(folder, String(id))}`,
      `controller.quorum.voters=${ids.map((voter) => `${voter}@${at(`controller${voter}`)}`)}`,
      'controller.listener.names=CONTROLLER',
      `listeners=CONTROLLER://${at(`controller${id}`)},PLAINTEXT://${at(`broker${id}`)}`,
      'num.partitions=3',
      'default.replication.factor=3',
      'min.insync.replicas=2',
      'offsets.topic.replication.factor=3',
      'offsets.topic.num.partitions=1',
      'group.initial.rebalance.delay.ms=0',
      'log.cleaner.dedupe.buffer.size=8388608',
    ];
    writeFileSync(join(folder, `${id}.properties`), properties.join('\n'));
    cluster.start(id);
  }
  return cluster;
}
