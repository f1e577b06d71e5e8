// A directory that stands for a node, with the kubelet's logs of Pods that write JSON.
import { appendFileSync, mkdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { type Sample, writeSample } from '../support/samples.ts';

export const namespace = 'shop';
export const nodeName = 'node-1';

export interface NodePod {
  name: string;
  uid: string;
  containerId: string;
  /** As on the node. */
  logs: string;
  labels: Record<string, string>;
}

export function podsOf(count: number): NodePod[] {
  return Array.from({ length: count }, (_, number) => {
    const digits = String(number).padStart(12, '0');
    const [name, uid] = [`checkout-5d8f7c9b6d-${digits.slice(-5)}`, `6f1c2a34-9b7e-4d21-8c55-${digits}`];
    const logs = `/var/log/pods/${namespace}_${name}_${uid}/app`;
    return { name, uid, logs, containerId: digits.padStart(64, 'c'), labels: { app: 'checkout', team: 'payments' } };
  });
}

export function writeNode(directory: string, pods: readonly NodePod[], events: number): Sample {
  const sample = writeSample(directory, 'criJson', events, pods.length);
  const links = join(directory, 'var/log/containers');
  mkdirSync(links, { recursive: true });
  for (const [number, { name, logs, containerId }] of pods.entries()) {
    const file = join(directory, logs, '0.log');
    mkdirSync(join(directory, logs), { recursive: true });
    renameSync(join(directory, `${number}.log`), file);
    symlinkSync(file, join(links, `${name}_${namespace}_app-${containerId}.log`));
  }
  return sample;
}

/** Each Pod repeats its log's one line once a second, evenly spread. The result stops that, and gives the lines written. */
export function writeSlowly(directory: string, pods: readonly NodePod[]): () => number {
  const files = pods.map(({ logs }) => join(directory, logs, '0.log'));
  const lines = files.map((file) => readFileSync(file));
  const startedAt = performance.now();
  let written = 0;
  const timer = setInterval(() => {
    const due = ((performance.now() - startedAt) / 1000) * pods.length;
    for (; written < due; written++)
      appendFileSync(files[written % pods.length] as string, lines[written % pods.length] as Buffer);
  }, 1000 / pods.length);
  return () => {
    clearInterval(timer);
    return written;
  };
}
