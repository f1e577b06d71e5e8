import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Bench, mediansOf, rate } from '../collector/throughput.ts';
import { type Shipper, type Throughput, withShipper } from '../support/measure.ts';
import { cpuSeconds, privateMiB } from '../support/process-stats.ts';
import { mebibytes, type Row } from '../support/report.ts';
import type { Sample } from '../support/samples.ts';
import { type NodePod, podsOf, writeNode, writeSlowly } from './node.ts';
import { agent, fluentBitOnNode } from './shippers.ts';

const lines = 2_000_000;
const settleMs = 20_000;
const windowMs = 60_000;

function nodeOf(bench: Bench, pods: readonly NodePod[], events: number): Sample {
  return writeNode(mkdtempSync(join(bench.directory, 'node-')), pods, events);
}

export async function* agentThroughput(bench: Bench): AsyncGenerator<Row> {
  const pods = podsOf(100);
  const shippers = [agent(bench.node, pods), ...(bench.baselines.has('fluent-bit') ? [fluentBitOnNode(pods)] : [])];
  const [own, other] = (await mediansOf(bench, shippers, nodeOf(bench, pods, lines))) as [Throughput, Throughput?];
  const name = "Agent, 100 Pods' JSON with their fields";
  yield { measure: `${name}: tailcar`, result: rate(own) };
  if (other) {
    checkSameWork(own, other);
    const times = own.eventsPerCpuSecond / other.eventsPerCpuSecond;
    yield { measure: `${name}: Fluent Bit`, result: `${rate(other)}; tailcar does ${times.toFixed(1)}×` };
  }
  for (const count of [20, 200]) {
    const some = podsOf(count);
    const [result] = await mediansOf(bench, [agent(bench.node, some)], nodeOf(bench, some, lines));
    yield { measure: `Agent, the same lines from ${count} Pods`, result: rate(result as Throughput) };
  }
}

/** The two start with different Pods, so events are compared by their keys. Fluent Bit adds three of its own. */
function checkSameWork(own: Throughput, other: Throughput): void {
  const keysOf = ({ documents: [first = '{}'] }: Throughput): string[] => {
    const { '@timestamp': _time, stream: _stream, _p, kubernetes = {}, ...rest } = JSON.parse(first);
    return [...Object.keys(rest).sort(), ...Object.keys(kubernetes).sort()];
  };
  if (keysOf(own).includes('pod_id') && isDeepStrictEqual(keysOf(own), keysOf(other))) return;
  throw new Error(`the events differ\ntailcar:    ${own.documents[0]}\nFluent Bit: ${other.documents[0]}`);
}

/** All cases run side by side. In half of them each Pod writes a line a second, which wakes the agent for every line. */
export async function* agentQuiet(bench: Bench): AsyncGenerator<Row> {
  const watch = (label: string, shipper: Shipper, pods: readonly NodePod[], writes: boolean): Promise<Row> => {
    const { directory } = nodeOf(bench, pods, pods.length);
    return withShipper(shipper, directory, async ({ pid, count, until }) => {
      await until(async () => (await count()) >= pods.length);
      const stopWriting = writes ? writeSlowly(directory, pods) : () => 0;
      await sleep(settleMs);
      const [cpu, time] = [cpuSeconds(pid), performance.now()];
      await sleep(windowMs);
      const percent = ((cpuSeconds(pid) - cpu) * 1e5) / (performance.now() - time);
      const result = `${percent.toFixed(2)}% of a core, ${mebibytes(privateMiB(pid))}`;
      const expected = pods.length + stopWriting();
      await until(async () => (await count()) >= expected);
      const what = writes ? 'Pods that each write a line a second' : 'quiet Pods';
      return { measure: `Agent, ${pods.length} ${what}: ${label}`, result };
    });
  };
  const [few, many] = [podsOf(25), podsOf(250)];
  yield* await Promise.all(
    [false, true].flatMap((writes) => [
      ...[few, many].map((pods) => watch('tailcar', agent(bench.node, pods), pods, writes)),
      ...(bench.baselines.has('fluent-bit') ? [watch('Fluent Bit', fluentBitOnNode(many), many, writes)] : []),
    ]),
  );
}
