// What the Kafka, Loki and OTLP sinks cost the sidecar, against servers that only count.
import { setTimeout as sleep } from 'node:timers/promises';
import { startFakeKafka } from '../../test/support/kafka-broker.ts';
import { startRecordingServer } from '../../test/support/recording-server.ts';
import { withShipper } from '../support/measure.ts';
import { cpuSeconds, median } from '../support/process-stats.ts';
import { mebibytes, type Row, thousands } from '../support/report.ts';
import type { Sample } from '../support/samples.ts';
import { type Setup, sidecar } from '../support/tailcar.ts';
import { type Bench, sampleOf } from './throughput.ts';
import { compared, type Workload } from './workloads.ts';

export async function* otherSinks(bench: Bench): AsyncGenerator<Row> {
  const { node, runs } = bench;
  let count = 0;
  const kafka = await startFakeKafka({ partitions: 3 });
  kafka.onProduce = (batch) => {
    count += batch.count;
    return undefined;
  };
  // Every entry of a push has this in it once. Inside a line the quote would be escaped.
  const marks: Record<string, string> = { '/loki/api/v1/push': '["1', '/v1/logs': '{"timeUnixNano"' };
  const server = await startRecordingServer(
    ({ path, body }) => {
      const mark = marks[path] as string;
      for (let at = body.indexOf(mark); at >= 0; at = body.indexOf(mark, at + 1)) count++;
      return { status: 204 };
    },
    { record: false },
  );
  const sinks = {
    'Kafka with gzip': { type: 'kafka', brokers: kafka.addresses },
    'Kafka with lz4': { type: 'kafka', brokers: kafka.addresses, compression: 'lz4' },
    Loki: { type: 'loki', url: server.url, labels: { app: '${app}', level: '${level}' } },
    OTLP: { type: 'otlp', url: server.url },
  };

  const measure = (
    setup: Setup,
    { directory, events }: Sample,
    expected: number,
  ): Promise<{ rate: number; peak: number }> =>
    withShipper(sidecar(node, setup), directory, async ({ pid, peakMiB, until }) => {
      await until(() => count >= expected);
      const rate = events / cpuSeconds(pid);
      await sleep(200);
      if (count !== expected) throw new Error(`${count} events arrived in place of ${expected}`);
      count = 0;
      return { rate, peak: peakMiB() };
    });

  try {
    for (const [label, sink] of Object.entries(sinks)) {
      for (const { name, sample: kind, setup, passes = 1 } of [compared.plain, compared.edited] as Workload[]) {
        const sample = sampleOf(bench, kind);
        const own = label === 'Loki' && kind === 'json' ? { ...sink, entryLine: 'message' } : sink;
        const results = [];
        for (let run = 0; run < runs; run++)
          results.push(await measure({ ...setup, sink: own }, sample, Math.round(sample.events * passes)));
        const [rate, peak] = [median(results.map(({ rate }) => rate)), Math.max(...results.map(({ peak }) => peak))];
        yield { measure: `${name}, to ${label}`, result: `${thousands(rate)} lines/CPU-s, ${mebibytes(peak)}` };
      }
    }
  } finally {
    kafka.close();
    await server.close();
  }
}
