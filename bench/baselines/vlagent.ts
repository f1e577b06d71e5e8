import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts } from '../../test/cluster/free-ports.ts';
import type { Shipper } from '../support/measure.ts';
import { staticFields } from '../support/samples.ts';

/** It has no `_bulk` output and always compresses, so it sends its own format, and its own metrics give the count. */
export const vlagent: Shipper = async ({ directory, port, scratch }) => {
  const { metrics } = await freePorts(['metrics']);
  const flags = {
    'fileCollector.glob': `${directory}/*.log`,
    'fileCollector.extraFields': JSON.stringify(staticFields),
    'remoteWrite.url': `http://127.0.0.1:${port}/insert/native`,
    tmpDataPath: scratch,
    httpListenAddr: `127.0.0.1:${metrics}`,
    loggerLevel: 'ERROR',
  };
  return {
    command: ['vlagent', ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)],
    async count() {
      // Answering costs it CPU, so it is not asked often.
      await sleep(500);
      const page = await fetch(`http://127.0.0.1:${metrics}/metrics`).then((reply) => reply.text(), String);
      return Number(/^vlagent_remotewrite_block_size_rows_sum (\S+)/m.exec(page)?.[1] ?? 0);
    },
  };
};
