import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import jsonPatch from 'fast-json-patch';
import { annotationName } from '../../src/cluster/annotations.ts';
import { pipelinesFor } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { isRecord } from '../../src/objects.ts';
import { metadataOf, valueAt } from '../manifests/pod-template.ts';
import type { Backend } from './backend.ts';
import type { LocalWebhook } from './local-webhook.ts';
import { say, sayArrivals, sayPatch } from './output.ts';
import { writeSampleFiles } from './sample-logs.ts';
import { type SidecarProcess, startSidecar } from './sidecar-process.ts';
import { ended } from './stand-in-cluster.ts';

export interface Stage {
  webhook: LocalWebhook;
  backend: Backend;
  /** The sidecar's bundle. */
  program: string;
  /** Whether a patch has been shown in full. */
  brief: boolean;
  interrupted: AbortSignal;
}

/** These would have the sidecar look at this machine's own processes and container logs. */
const nodeAnnotations = (['rootfs-collection-enabled', 'stdout-mode'] as const).map(annotationName);
const lifeLimitMs = 60_000;

/** Takes one Pod from admission to its end. Resolves to whether it got a sidecar. */
export async function runPod(raw: Record<string, unknown>, stage: Stage): Promise<boolean> {
  const { webhook, backend } = stage;
  dropNodeAnnotations(raw);
  const { patch, warnings } = await webhook.review('mutate', raw);
  for (const warning of warnings) say(`Warning: ${warning}`);
  if (!patch) {
    say('AdmissionReview: allowed with no patch, so the Pod starts as it is.');
    return false;
  }
  say('AdmissionReview: allowed, with this JSON Patch:');
  sayPatch(patch, stage.brief);

  const admitted = jsonPatch.applyPatch(raw, patch, true, false).newDocument;
  const { pod, token } = webhook.cluster.run(admitted, metadataOf(raw).name.replace(/-$/, '-demo'));
  webhook.state.setPod(pod.metadata, pod);
  rmSync(webhook.state.catalog.settings.sidecar.home, { recursive: true, force: true });
  const sidecar = startSidecar(stage.program, pod, token);
  const kill = (): boolean => sidecar.child.kill('SIGKILL');
  const limit = setTimeout(kill, lifeLimitMs);
  stage.interrupted.addEventListener('abort', kill);
  try {
    await live(pod, sidecar, webhook);
  } finally {
    clearTimeout(limit);
    stage.interrupted.removeEventListener('abort', kill);
    kill();
    await sidecar.exited;
    for (const { level, msg, error } of sidecar.log) {
      if (level === 'warn' || level === 'error') say(`Sidecar ${level}: ${[msg, error].filter(Boolean).join(': ')}`);
    }
  }
  const arrivals = backend.arrivals.splice(0);
  if (arrivals.length === 0) say('No event arrived.');
  sayArrivals(arrivals);
  return true;
}

async function live(pod: Pod, { child, exited }: SidecarProcess, { state, sidecars }: LocalWebhook): Promise<void> {
  const hasApplied = (): boolean =>
    [...sidecars.all()].some((one) => one.pod.metadata.uid === pod.metadata.uid && one.poll.revision !== undefined);
  while (!hasApplied()) {
    if (child.exitCode !== null || child.signalCode) throw new Error('the sidecar ended before it had a config');
    await sleep(10);
  }
  const { pipelines } = pipelinesFor(pod, state.catalog);
  const names = pipelines.map(({ name }) => name).join(', ') || 'none';
  say(`The sidecar (pid ${child.pid}) showed its token and fetched its pipelines: ${names}.`);

  const { written, skipped } = writeSampleFiles(pipelines);
  if (pipelines.some(({ sources }) => sources.some(({ inputs }) => inputs.some(({ kind }) => kind === 'relay')))) {
    written.push('stdout');
  }
  if (written.length > 0) say(`The app writes sample lines to ${written.join(' and ')}, then exits.`);
  for (const glob of skipped) say(`The demo can think of no file name that matches ${glob}.`);

  child.kill('SIGTERM');
  state.setPod(pod.metadata, ended(pod));
  const code = await exited;
  if (code !== 0) throw new Error(`the sidecar ended with ${code ?? child.signalCode}`);
  say('On SIGTERM the sidecar drained and exited 0.');
}

function dropNodeAnnotations(pod: Record<string, unknown>): void {
  const annotations = valueAt(pod, ['metadata', 'annotations']);
  if (!isRecord(annotations)) return;
  for (const name of nodeAnnotations.filter((candidate) => candidate in annotations)) {
    delete annotations[name];
    say(`The annotation ${name} needs a real node, so the demo leaves it out.`);
  }
}
