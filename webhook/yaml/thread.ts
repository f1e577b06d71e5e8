// The worker thread that reads large YAML texts.
import { serialize } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { readYaml } from '../../src/language/schema/yaml.ts';
import { threadCpuMs } from '../thread-time.ts';

export interface ThreadReply {
  /** Serialized, so that the main thread can choose when to unpack them. */
  readings: Uint8Array;
  cpuMs: number;
}

parentPort?.on('message', (texts: string[]) => {
  const before = threadCpuMs();
  const readings = serialize(new Map(texts.map((text) => [text, readYaml(text)])));
  parentPort?.postMessage({ readings, cpuMs: threadCpuMs() - before } satisfies ThreadReply);
});
