// A thousand senders, each with the real sink, its own connection and the real loop of retries, in this one process.
import { pino } from 'pino';
import { Batch } from '../../src/collector/delivery/batch.ts';
import { Encoder } from '../../src/collector/delivery/encoder.ts';
import { Sender } from '../../src/collector/delivery/sender.ts';
import { sliceOf } from '../../src/collector/events/slice-of.ts';
import { openGrpc } from '../../src/collector/sinks/grpc/sink.ts';
import { recordFieldsStep } from '../../src/collector/steps/record-fields.ts';
import { parseOptions } from '../../src/language/schema/parse.ts';
import { grpcSchema } from '../../src/language/sinks/grpc.ts';
import type { Bench } from '../collector/throughput.ts';
import { startFlappingSink } from '../soak/flapping-sink.ts';
import { memoryStore } from '../soak/stores.ts';
import { numberedLine } from '../soak/writer.ts';
import { withShipper } from '../support/measure.ts';
import { peakResidentMiB } from '../support/process-stats.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { staticFields } from '../support/samples.ts';
import { tailcarRun } from '../support/tailcar.ts';
import { type Ends, hopOf, withTlsAndGzip } from './grpc.ts';

const senders = 1000;
/** Several times what a sender may send before it is read. */
const linesEach = 1000;
const outageMs = 60_000;

const ignore = (): void => {};
const metrics = { sent: ignore, failed: ignore, refused: ignore, truncated: ignore, discarded: ignore };
const context = { log: pino({ enabled: false }), nodeName: 'bench', trusted: true, onError: ignore };

function senderOf(number: number, given: object): { sender: Sender; batch: Batch } {
  const { value: options } = parseOptions(grpcSchema, given);
  if (!options) throw new Error("the sink's options are not valid");
  const sink = openGrpc(options, context);
  const events = Array.from({ length: linesEach }, (_, line) => ({
    body: numberedLine(number * linesEach + line),
    fields: staticFields,
  }));
  const slice = sliceOf(events, { pipeline: 'bench', source: 'app', filename: '', streamId: `${number}` }, Date.now());
  const batch = new Batch();
  new Encoder({ steps: recordFieldsStep, sink, metrics }).encode(
    slice,
    { events: linesEach, bytes: Infinity },
    batch.target,
  );
  return { sender: new Sender(sink, metrics), batch };
}

async function outage({ node, directory }: Bench, ends: Ends): Promise<string> {
  const { source, sink } = await hopOf(ends);
  const store = memoryStore(senders * linesEach);
  const backend = await startFlappingSink(store, () => 1);
  const all = Array.from({ length: senders }, (_, number) => senderOf(number, sink));
  const aggregator = tailcarRun(node, { source, sink: { hosts: [`127.0.0.1:${backend.port}`] } });
  backend.isDown = true;
  try {
    return await withShipper(aggregator, directory, async ({ pid, startedAt, peakMiB, until }) => {
      let unanswered = senders;
      for (const { sender, batch } of all) void sender.deliver(batch).then(() => unanswered--);
      await until(() => performance.now() - startedAt >= outageMs);
      backend.isDown = false;
      await until(() => unanswered === 0);
      const { lost, repeated } = await store.verdict();
      const seconds = Math.round((performance.now() - startedAt - outageMs) / 1000);
      const memory = `${mebibytes(peakMiB())} (${mebibytes(peakResidentMiB(pid))} with Node's shared pages)`;
      return `${memory}; ${lost} lost, ${repeated} repeated, all through after ${seconds} s more`;
    });
  } finally {
    for (const { sender } of all) {
      sender.stop();
      sender.abort();
    }
    backend.close();
  }
}

/** TLS with no compression costs an aggregator the most memory for each sender. */
export async function* manySenders(bench: Bench): AsyncGenerator<Row> {
  const { source, sink } = await withTlsAndGzip(bench.directory);
  const result = await outage(bench, { source, sink: { ...sink, compress: false } });
  yield { measure: '1,000 senders over TLS, backend down for a minute', result };
}
