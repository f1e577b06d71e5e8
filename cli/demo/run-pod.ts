import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import jsonPatch from 'fast-json-patch';
import { annotationName } from '../../src/cluster/annotations.ts';
import { pipelinesFor } from '../../src/cluster/resolve/pod-pipelines.ts';
import { type Pod, parsePod } from '../../src/cluster/resources/pod.ts';
import { isRecord } from '../../src/objects.ts';
import { metadataOf, valueAt } from '../manifests/pod-template.ts';
import { count } from '../words.ts';
import type { Backend } from './backend.ts';
import type { LocalAggregator } from './local-aggregator.ts';
import type { LocalWebhook } from './local-webhook.ts';
import { tally, writeNumbered } from './numbered-lines.ts';
import type { Output } from './output.ts';
import { sampleLines, writeSampleFiles } from './sample-logs.ts';
import { type SidecarProcess, startSidecar } from './sidecar-process.ts';
import { ended } from './stand-in-cluster.ts';

export interface Stage {
  webhook: LocalWebhook;
  backend: Backend;
  /** Stands between the sidecar and the backend. */
  aggregator?: LocalAggregator;
  out: Output;
  /** The sidecar's bundle. */
  program: string;
  interrupted: AbortSignal;
}

export interface Scene {
  /** Whether a patch has been shown in full. */
  isRepeat: boolean;
  /** Lines are counted, so this needs a config that drops none. */
  showsKill: boolean;
}

/** These would have the sidecar look at this machine's own processes and container logs. */
const nodeAnnotations = (['rootfs-collection-enabled', 'stdout-mode'] as const).map(annotationName);
const longestWaitMs = 60_000;
const numberedLines = 20_000;

/** Takes one Pod from admission to its end. Resolves to whether it got a sidecar. */
export async function runPod(raw: Record<string, unknown>, stage: Stage, scene: Scene): Promise<boolean> {
  const { webhook, out } = stage;
  dropNodeAnnotations(raw, out);
  const { patch, warnings } = await webhook.review('mutate', raw);
  for (const warning of warnings) out.say(`Warning: ${warning}`);
  if (!patch) {
    out.say('AdmissionReview: allowed with no patch, so the Pod starts as it is.');
    return false;
  }
  const admitted = jsonPatch.applyPatch(raw, patch, true, false).newDocument;
  const { pod, token } = webhook.cluster.run(admitted, metadataOf(raw).name.replace(/(-5d4f8b7c9)?-$/, '-demo'));
  if (out.verbose) {
    out.say('AdmissionReview: allowed, with this JSON Patch:');
    out.patch(patch, scene.isRepeat);
  } else {
    out.step('The webhook adds a sidecar to a new Pod');
    out.comparison(parsePod(raw), pod);
  }

  webhook.state.setPod(pod.metadata, pod);
  rmSync(webhook.state.catalog.settings.sidecar.home, { recursive: true, force: true });
  const life = new PodLife(pod, token, stage);
  try {
    await life.run(scene.showsKill);
  } finally {
    await life.kill();
    for (const { level, msg, error } of life.log) {
      // A sidecar warns when its aggregator is gone, as it should.
      if (level === 'error' || (level === 'warn' && (out.verbose || !stage.aggregator)))
        out.say(`Sidecar ${level}: ${[msg, error].filter(Boolean).join(': ')}`);
    }
  }
  return true;
}

class PodLife {
  readonly #pod: Pod;
  readonly #token: string;
  readonly #stage: Stage;
  readonly #earlier: SidecarProcess[] = [];
  #sidecar: SidecarProcess;

  constructor(pod: Pod, token: string, stage: Stage) {
    this.#pod = pod;
    this.#token = token;
    this.#stage = stage;
    this.#sidecar = startSidecar(stage.program, pod, token);
    stage.interrupted.addEventListener('abort', () => this.kill());
  }

  get log(): SidecarProcess['log'] {
    return [...this.#earlier, this.#sidecar].flatMap(({ log }) => log);
  }

  /** As the kubelet does after a crash. */
  start(): void {
    this.#earlier.push(this.#sidecar);
    this.#sidecar = startSidecar(this.#stage.program, this.#pod, this.#token);
  }

  async kill(): Promise<void> {
    this.#sidecar.child.kill('SIGKILL');
    await this.#sidecar.exited;
  }

  async run(showsKill: boolean): Promise<void> {
    const { webhook, backend, out } = this.#stage;
    const { uid } = this.#pod.metadata;
    await this.#until('its config', () =>
      [...webhook.sidecars.all()].some(({ pod, poll }) => pod.metadata.uid === uid && poll.revision !== undefined),
    );
    const { pipelines } = pipelinesFor(this.#pod, webhook.state.catalog);
    const names = pipelines.map(({ name }) => name).join(', ') || 'none';
    out.detail(`The sidecar (pid ${this.#sidecar.child.pid}) showed its token and fetched its pipelines: ${names}.`);

    const { files, skipped } = writeSampleFiles(pipelines);
    const inputs = pipelines.flatMap(({ sources }) => sources).flatMap((source) => source.inputs);
    const places = [...new Set(files.values()), ...(inputs.some(({ kind }) => kind === 'relay') ? ['stdout'] : [])];
    if (places.length > 0) out.step(`The app logs to ${places.join(' and ')}`);
    for (const glob of skipped) out.say(`The demo can think of no file name that matches ${glob}.`);

    const [file] = files.keys();
    if (showsKill && file) {
      await this.#until('the first lines', () => backend.arrivals.length >= places.length * sampleLines('').length);
      if (this.#stage.aggregator) out.say(' The lines go by gRPC to an aggregator, and from there to the backend.');
      out.arrivals(backend.arrivals.splice(0));
      await this.#survivesKill(file);
    } else {
      await this.#end();
      out.arrivals(backend.arrivals.splice(0));
    }
  }

  async #survivesKill(file: string): Promise<void> {
    const { backend, aggregator, out } = this.#stage;
    const victim = aggregator ? 'aggregator' : 'sidecar';
    out.step(`The app writes ${count(numberedLines, 'line')} more, and the ${victim} is killed`);
    writeNumbered(file, 1, numberedLines / 2);
    await this.#until('the numbered lines', () => tally(backend.arrivals).arrived > 0);
    await (aggregator ?? this).kill();
    const before = tally(backend.arrivals).arrived;
    out.say(` SIGKILL came after ${count(before, 'line')}. The app wrote on. A new ${victim} started.`);
    writeNumbered(file, numberedLines / 2 + 1, numberedLines);
    await (aggregator ?? this).start();
    // A process that is still loading would die of the SIGTERM.
    await this.#until(`the new ${victim}`, () => tally(backend.arrivals).highest > numberedLines / 2);
    await this.#end();

    const { arrived, repeated } = tally(backend.arrivals.splice(0));
    const [all, twice] = [arrived, repeated].map((number) => number.toLocaleString('en-US'));
    out.say(` ${all} arrived, ${numberedLines - arrived} were lost, and ${twice} that were in flight came twice.`);
    if (arrived < numberedLines) throw new Error('lines were lost');
  }

  async #end(): Promise<void> {
    const { child, exited } = this.#sidecar;
    child.kill('SIGTERM');
    this.#stage.webhook.state.setPod(this.#pod.metadata, ended(this.#pod));
    const limit = setTimeout(() => this.kill(), longestWaitMs);
    const code = await exited;
    clearTimeout(limit);
    if (code !== 0) throw new Error(`the sidecar ended with ${code ?? child.signalCode}`);
    this.#stage.out.detail('The app exited. On SIGTERM the sidecar drained and exited 0.');
  }

  async #until(what: string, isDone: () => boolean): Promise<void> {
    const deadline = Date.now() + longestWaitMs;
    while (!isDone()) {
      const { exitCode, signalCode } = this.#sidecar.child;
      if (exitCode !== null || signalCode) throw new Error(`the sidecar ended while the demo waited for ${what}`);
      if (Date.now() > deadline) throw new Error(`the demo waited a minute for ${what}`);
      await sleep(5);
    }
  }
}

function dropNodeAnnotations(pod: Record<string, unknown>, out: Output): void {
  const annotations = valueAt(pod, ['metadata', 'annotations']);
  if (!isRecord(annotations)) return;
  for (const name of nodeAnnotations.filter((candidate) => candidate in annotations)) {
    delete annotations[name];
    out.say(`The annotation ${name} needs a real node, so the demo leaves it out.`);
  }
}
