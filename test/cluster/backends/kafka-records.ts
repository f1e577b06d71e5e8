import { execa } from 'execa';
import { toolsDir } from '../tools/cache.ts';
import { java, kafkaClassPath } from './recipes.ts';

export interface KafkaRecord {
  partition: number;
  /** As `name:value`, with commas between, or NO_HEADERS. */
  headers: string;
  key: string;
  value: string;
}

/** Every record of the topics that match, as Kafka's own consumer reads and decompresses them. */
export async function readKafkaRecords(address: string, topics: string): Promise<KafkaRecord[]> {
  const consumer = `${java} -cp ${kafkaClassPath(toolsDir)} org.apache.kafka.tools.consumer.ConsoleConsumer`;
  const format = ['partition', 'headers', 'key'].map((part) => `--formatter-property print.${part}=true`).join(' ');
  const from = `--bootstrap-server ${address} --include '${topics}' --from-beginning --timeout-ms 10000`;
  const { stdout } = await execa('sh', ['-c', `exec ${consumer} ${from} ${format}`]);
  return [...stdout.matchAll(/^Partition:(\d+)\t(.*?)\t(.*?)\t(.*)$/gm)].map(
    ([, partition, headers = '', key = '', value = '']) => ({ partition: Number(partition), headers, key, value }),
  );
}
