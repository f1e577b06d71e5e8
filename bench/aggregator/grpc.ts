// gRPC in and `_bulk` out. The senders are real collectors on the other core, and only the aggregator is measured.
import { spawn } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { localCertificates } from '../../certs/issue.ts';
import { freePorts } from '../../test/cluster/free-ports.ts';
import { hasLoggie, loggie } from '../baselines/loggie.ts';
import { type Bench, mediansOf, rate, sampleOf } from '../collector/throughput.ts';
import type { Shipper, Throughput } from '../support/measure.ts';
import type { Row } from '../support/report.ts';
import { type Setup, tailcarRun } from '../support/tailcar.ts';

type Program = (setup: Setup) => Shipper;

/** Options for the two ends of a hop. */
export interface Ends {
  source?: object;
  sink?: Record<string, unknown>;
}

export async function withTlsAndGzip(directory: string): Promise<Ends> {
  const { key, chain, caBundle } = (await localCertificates()).current();
  const [certFile, keyFile] = [join(directory, 'grpc.crt'), join(directory, 'grpc.key')];
  writeFileSync(certFile, chain);
  writeFileSync(keyFile, key);
  return { source: { tls: { certFile, keyFile } }, sink: { compress: true, tls: { caCert: caBundle } } };
}

export async function hopOf({ source, sink }: Ends): Promise<Required<Ends>> {
  const { port } = await freePorts(['port']);
  return {
    source: { type: 'grpc', bind: '127.0.0.1', port: String(port), ...source },
    sink: { type: 'grpc', host: `127.0.0.1:${port}`, ...sink },
  };
}

function fedBy(sender: Program, aggregator: Program, ends: Ends = {}): Shipper {
  return async (job) => {
    const { source, sink } = await hopOf(ends);
    const [program = '', ...args] = (
      await sender({ sink })({ ...job, scratch: mkdtempSync(join(job.scratch, 'sender-')) })
    ).command;
    const launch = await aggregator({ source })(job);
    const child = spawn(program, args, { stdio: 'ignore' });
    return { ...launch, close: () => child.kill('SIGKILL') };
  };
}

export async function* grpc(bench: Bench): AsyncGenerator<Row> {
  const tailcar: Program = (setup) => tailcarRun(bench.node, setup);
  const sample = sampleOf(bench, 'plain');
  const senders = new Map<string, Program>([['tailcar', tailcar]]);
  const isCompared = hasLoggie();
  if (isCompared) senders.set('Loggie', loggie);
  else yield { measure: 'gRPC: Loggie', result: 'left out, since it is not on the PATH' };

  for (const [name, sender] of senders) {
    const aggregators = isCompared ? [tailcar, loggie] : [tailcar];
    const shippers = aggregators.map((aggregator) => fedBy(sender, aggregator));
    const [own, other] = (await mediansOf(bench, shippers, sample)) as [Throughput, Throughput?];
    yield { measure: `gRPC from ${name}: tailcar`, result: rate(own) };
    if (!other) continue;
    const [ours, theirs] = [own, other].map(({ documents }) => documents.map((text) => JSON.parse(text)));
    if (!ours?.length || !isDeepStrictEqual(ours, theirs)) throw new Error(`gRPC from ${name}: the events differ`);
    const times = own.eventsPerCpuSecond / other.eventsPerCpuSecond;
    yield { measure: `gRPC from ${name}: Loggie`, result: `${rate(other)}; tailcar does ${times.toFixed(1)}×` };
  }

  const secure = fedBy(tailcar, tailcar, await withTlsAndGzip(bench.directory));
  const [own] = (await mediansOf(bench, [secure], sample)) as [Throughput];
  yield { measure: 'gRPC with TLS and gzip: tailcar', result: rate(own) };
}
