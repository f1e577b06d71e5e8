import { join } from 'node:path';
import type { Pipeline } from '../../../language/pipeline.ts';
import { pairUp } from '../../runtime/pair-up.ts';
import type { SourceHost, SourceSet, Switch } from '../source.ts';
import { FileSource } from './file-source.ts';
import type { NodeInputs } from './node-inputs.ts';
import { LastingOffsets } from './offsets/lasting-offsets.ts';
import { OffsetStore } from './offsets/offset-store.ts';
import type { SavedSource } from './offsets/saved.ts';
import { openInput } from './open-input.ts';
import { type FileConfig, planSource, type SourcePlan } from './plan.ts';
import type { PodInputs } from './pod-inputs.ts';

const maxRestingSources = 256;
/**
 * Between saves, the journal has the offsets. Saves come less often once no file has been added for a while, and with
 * many files, which make one cost more.
 */
const saveMs = { least: 200, most: 5000, perFile: 5 };

interface Known {
  saved: SavedSource;
  running?: FileSource;
}

/** The file sources of one lane. They have their own offsets, so they never wait for another lane. */
export class FileSources implements SourceSet {
  sources: FileSource[] = [];
  readonly storedSinkName: string | undefined;
  readonly #host: SourceHost;
  readonly #podInputs: PodInputs | undefined;
  readonly #nodeInputs: NodeInputs | undefined;
  readonly #store: OffsetStore;
  readonly #wasDamaged: boolean;
  /** Stored sources that do not run now. One that comes back goes on where it was. */
  #resting: SavedSource[];
  #lasting = new Map<FileSource, LastingOffsets>();
  #sinkName = '';
  /** The sources in the order of the latest save. */
  #saved: FileSource[] = [];
  #saveTimer: NodeJS.Timeout | undefined;
  #saveAt = Number.POSITIVE_INFINITY;
  #changedAt = Date.now();
  readonly #hooks = {
    storeProblem: () => this.#store.problem,
    lastingProblem: (source: FileSource) => this.#lasting.get(source)?.problem,
  };

  constructor(host: SourceHost, podInputs: PodInputs | undefined, nodeInputs?: NodeInputs) {
    this.#host = host;
    this.#podInputs = podInputs;
    this.#nodeInputs = nodeInputs;
    this.#store = new OffsetStore(host.directory, host.log);
    const stored = this.#store.load();
    this.#wasDamaged = stored === 'damaged';
    this.#resting = typeof stored === 'object' ? stored.sources : [];
    this.storedSinkName = typeof stored === 'object' ? stored.sink : undefined;
  }

  async prepare(pipeline: Pipeline): Promise<Switch> {
    const configs = pipeline.sources.filter((source): source is FileConfig => source.options.type === 'file');
    const isOnNode = this.#nodeInputs !== undefined;
    const plans = await Promise.all(
      configs.flatMap((source) =>
        source.inputs.map((input) => planSource(pipeline, source, input, this.#host, isOnNode)),
      ),
    );
    return (sinkName, since) => this.#update(plans, sinkName, since);
  }

  /** `since` is the first start of any source that is new. Rejects if one cannot start; the others run. */
  async #update(plans: readonly SourcePlan[], sinkName: string, since: number): Promise<void> {
    const known: Known[] = [
      ...this.sources.map((running) => ({ running, saved: running.save() })),
      ...this.#resting.map((saved) => ({ saved })),
    ];
    const isAlike = ({ source, input }: SourcePlan, { saved }: Known): boolean =>
      saved.owner === source.owner && saved.container === source.container && saved.input === input.kind;
    const { pairs, leftOver } = pairUp(plans, known, [
      (plan, other) => isAlike(plan, other) && other.saved.name === plan.source.options.name,
      (plan, other) => isAlike(plan, other) && other.saved.files.some(({ path }) => plan.selection.matches(path)),
    ]);
    this.#sinkName = sinkName;
    this.sources = this.sources.filter((running) => !leftOver.some((other) => other.running === running));
    this.#resting = known.filter((other) => !other.running).map(({ saved }) => saved);
    for (const { running } of leftOver) if (running) this.#resting.push(await retire(running));
    const failures: unknown[] = [];
    for (const plan of plans) await this.#run(plan, pairs.get(plan), since).catch((error) => failures.push(error));
    this.#resting = this.#resting
      .filter(({ owner }) => !owner || !this.#nodeInputs?.isGone(owner))
      .slice(-maxRestingSources);
    this.#lasting = new Map(this.sources.map((running) => [running, this.#lastingOffsets(running.plan)]));
    this.#save();
    if (failures.length > 0) throw failures[0];
  }

  async #run(plan: SourcePlan, known: Known | undefined, since: number): Promise<void> {
    if (known?.running) {
      known.running.replan(plan);
      return;
    }
    const host = this.#host;
    const { directory, log, metrics } = host;
    const state = known?.saved ??
      this.#lastingOffsets(plan).read() ?? {
        // With the offsets gone, nothing is known to have been there before the first start.
        since: this.#wasDamaged ? 0 : since,
        spool: this.#unusedSpoolName(plan),
      };
    const request = { container: plan.source.container, directory: join(directory, state.spool), log, losses: metrics };
    const view = this.#nodeInputs?.openView(host.pipelineId, plan.source, plan.input);
    const opened = view ? { view } : await openInput(plan.input, this.#podInputs, request);
    const running: FileSource = new FileSource({
      plan,
      opened,
      state,
      host,
      ...this.#hooks,
      onNews: () => this.#onNews(running),
    });
    this.sources.push(running);
    this.#resting = this.#resting.filter((resting) => resting !== known?.saved);
  }

  /** The same after a restart that lost the offsets, so that the spool is not orphaned with them. */
  #unusedSpoolName({ input, source }: SourcePlan): string {
    if (input.kind !== 'relay') return '';
    const taken = new Set(
      [...this.#resting, ...this.sources.map((running) => running.save())].map(({ spool }) => spool),
    );
    let number = 0;
    while (taken.has(`stdout-${source.container}-${number}`)) number++;
    return `stdout-${source.container}-${number}`;
  }

  #lastingOffsets(plan: SourcePlan): LastingOffsets {
    return new LastingOffsets(plan, this.#host.pipelineId, this.#sinkName, this.#host.log);
  }

  beforeSend(needsStableIds: boolean): void {
    if (needsStableIds && this.sources.some(({ tailer }) => tailer.set.hasNewIdentities)) {
      this.#noteProgress();
      if (!this.#store.hasJournal) this.#save();
    }
    this.#saveSoon();
  }

  afterAcks(): void {
    this.#noteProgress();
    this.#saveSoon();
  }

  #noteProgress(): void {
    for (const [source, { tailer }] of this.#saved.entries()) {
      const { set } = tailer;
      if (set.hasNewIdentities) this.#changedAt = Date.now();
      set.hasNewIdentities = false;
      if (set.unsaved.size === 0) continue;
      this.#store.note(source, set.unsaved);
      set.unsaved.clear();
    }
  }

  #onNews({ tailer }: FileSource): void {
    // Also in an outage, so that after a kill the next start can report the files that it no longer finds.
    if (tailer.set.hasNewIdentities) this.afterAcks();
    this.#host.wake();
  }

  #saveSoon(): void {
    const now = Date.now();
    if (this.sources.length === 0 || (this.#saveTimer && this.#changedAt + saveMs.least < now)) return;
    const files = this.sources.reduce((count, { tailer }) => count + tailer.set.files.size, 0);
    const delayMs = Math.max(saveMs.least, Math.min(now - this.#changedAt, saveMs.most), files * saveMs.perFile);
    if (now + delayMs >= this.#saveAt) return;
    clearTimeout(this.#saveTimer);
    this.#saveAt = now + delayMs;
    this.#saveTimer = setTimeout(() => {
      this.#saveTimer = undefined;
      this.#saveAt = Number.POSITIVE_INFINITY;
      this.#save();
      for (const source of this.sources) source.tidy();
    }, delayMs);
  }

  #save(): void {
    const sources = this.sources.map((running) => {
      const saved = running.save();
      running.tailer.set.unsaved.clear();
      running.tailer.set.hasNewIdentities = false;
      this.#lasting.get(running)?.write(saved);
      return saved;
    });
    this.#saved = [...this.sources];
    this.#store.save(this.#sinkName, [...sources, ...this.#resting]);
  }

  async close(unsentBecause?: string): Promise<void> {
    const bytes = this.sources.reduce((sum, source) => sum + source.lagBytes, 0);
    if (unsentBecause !== undefined && bytes > 0) {
      const message = `${bytes} bytes are still unsent at exit, and arrive only if their files outlive this process`;
      this.#host.metrics.gap('shutdown', bytes, `${message}: ${unsentBecause}`);
    }
    clearTimeout(this.#saveTimer);
    this.#save();
    for (const running of this.sources) await retire(running);
  }
}

async function retire(source: FileSource): Promise<SavedSource> {
  const { set } = source.tailer;
  for (const file of [...set.unnamed].filter(({ deletedAt }) => deletedAt !== undefined)) {
    set.abandon(file, 'stopped', 'it was deleted, and its source has stopped');
  }
  const saved = source.save();
  await source.close();
  return saved;
}
