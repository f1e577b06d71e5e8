// What the Kafka and Loki sinks cost the sidecar, against servers that only count.
import { setTimeout as sleep } from 'node:timers/promises';
import { startFakeKafka } from '../../test/support/kafka-broker.ts';
import { startRecordingServer } from '../../test/support/recording-server.ts';
import { withShipper } from '../support/measure.ts';
import { cpuSeconds, median } from '../support/process-stats.ts';
import { mebibytes, type Row, thousands } from '../support/report.ts';
import { sidecar } from '../support/tailcar.ts';
import { type Bench, sampleOf } from './throughput.ts';

/** Every entry of a push starts like this. Inside a line the quote would be escaped. */
const lokiEntry = '["1';

export async function* otherSinks(bench: Bench): AsyncGenerator<Row> {
  const { node, runs } = bench;
  const sample = sampleOf(bench, 'plain');
  let count = 0;
  const kafka = await startFakeKafka({ partitions: 3 });
  kafka.onProduce = (batch) => {
    count += batch.count;
    return undefined;
  };
  const loki = await startRecordingServer(
    ({ body }) => {
      for (let at = body.indexOf(lokiEntry); at >= 0; at = body.indexOf(lokiEntry, at + 1)) count++;
      return { status: 204 };
    },
    { record: false },
  );
  const sinks = {
    'Kafka, gzip': { type: 'kafka', brokers: kafka.addresses },
    'Kafka, lz4': { type: 'kafka', brokers: kafka.addresses, compression: 'lz4' },
    Loki: { type: 'loki', url: loki.url },
  };

  const measure = (sink: Record<string, unknown>): Promise<{ rate: number; peak: number }> =>
    withShipper(sidecar(node, { sink }), sample.directory, async ({ pid, peakMiB, until }) => {
      await until(() => count >= sample.events);
      const rate = sample.events / cpuSeconds(pid);
      await sleep(200);
      if (count !== sample.events) throw new Error(`${count} events arrived in place of ${sample.events}`);
      count = 0;
      return { rate, peak: peakMiB() };
    });

  try {
    for (const [name, sink] of Object.entries(sinks)) {
      const results = [];
      for (let run = 0; run < runs; run++) results.push(await measure(sink));
      yield { measure: `${name}: lines per CPU-second`, result: thousands(median(results.map(({ rate }) => rate))) };
      yield { measure: `${name}: RssAnon at full speed`, result: mebibytes(median(results.map(({ peak }) => peak))) };
    }
  } finally {
    kafka.close();
    await loki.close();
  }
}
