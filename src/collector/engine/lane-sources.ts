import { join } from 'node:path';
import type { SourceReport } from '../../cluster/report.ts';
import { describeError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import { replaceFile } from '../runtime/state-files.ts';
import { LastingOffsets } from '../sources/file/offsets/lasting-offsets.ts';
import type { SavedOffsets, SavedSource } from '../sources/file/offsets/saved.ts';
import { openInput } from '../sources/file/open-input.ts';
import type { PodInputs } from '../sources/file/pod-inputs.ts';
import { pairUp } from './pair-up.ts';
import { RunningSource } from './running-source.ts';
import type { SourcePlan } from './source-plan.ts';

export const offsetsFileName = 'offsets.json';
const maxRestingSources = 256;

export interface SourcesSetup {
  /** The lane's own directory. */
  directory: string;
  pipelineId: string;
  saved: SavedOffsets | 'missing' | 'damaged';
  podInputs: PodInputs | undefined;
  log: Logger;
  metrics: LaneMetrics;
  isNeeded(key: string): boolean;
  onNews(): void;
}

interface Known {
  saved: SavedSource;
  running?: RunningSource;
}

/** The sources of one lane with their offsets, through edits and restarts. */
export class LaneSources {
  running: RunningSource[] = [];
  readonly #setup: SourcesSetup;
  /** Stored sources that do not run now. One that comes back goes on where it was. */
  #resting: SavedSource[];
  #lasting = new Map<RunningSource, LastingOffsets>();
  #sinkName = '';
  #written = '';
  #saveProblem: string | undefined;

  constructor(setup: SourcesSetup) {
    this.#setup = setup;
    this.#resting = typeof setup.saved === 'object' ? setup.saved.sources : [];
  }

  /** `since` is the first start of any source that is new. Rejects if one cannot start; the others run. */
  async update(plans: readonly SourcePlan[], sinkName: string, since: number): Promise<void> {
    const known: Known[] = [
      ...this.running.map((running) => ({ running, saved: running.save() })),
      ...this.#resting.map((saved) => ({ saved })),
    ];
    const isAlike = ({ source, input }: SourcePlan, { saved }: Known): boolean =>
      saved.container === source.container && saved.input === input.kind;
    const { pairs, leftOver } = pairUp(plans, known, [
      (plan, other) => isAlike(plan, other) && other.saved.name === plan.source.options.name,
      (plan, other) => isAlike(plan, other) && other.saved.files.some(({ path }) => plan.selection.matches(path)),
    ]);
    this.#sinkName = sinkName;
    this.running = this.running.filter((running) => !leftOver.some((other) => other.running === running));
    this.#resting = known.filter((other) => !other.running).map(({ saved }) => saved);
    for (const { running } of leftOver) if (running) this.#resting.push(await retire(running));
    const failures: unknown[] = [];
    for (const plan of plans) await this.#run(plan, pairs.get(plan), since).catch((error) => failures.push(error));
    this.#resting = this.#resting.slice(-maxRestingSources);
    this.#lasting = new Map(this.running.map((running) => [running, this.#lastingOffsets(running.plan)]));
    this.save();
    if (failures.length > 0) throw failures[0];
  }

  async #run(plan: SourcePlan, known: Known | undefined, since: number): Promise<void> {
    if (known?.running) {
      known.running.replan(plan);
      return;
    }
    const { directory, podInputs, log, metrics, saved, isNeeded, onNews } = this.#setup;
    const state = known?.saved ??
      this.#lastingOffsets(plan).read() ?? {
        // With the offsets gone, nothing is known to have been there before the first start.
        since: saved === 'damaged' ? 0 : since,
        spool: this.#unusedSpoolName(plan),
      };
    const request = { container: plan.source.container, directory: join(directory, state.spool), log, losses: metrics };
    const opened = await openInput(plan.input, podInputs, request);
    this.running.push(new RunningSource({ plan, opened, state, log, metrics, isNeeded, onNews }));
    this.#resting = this.#resting.filter((resting) => resting !== known?.saved);
  }

  /** The same after a restart that lost the offsets, so that the spool is not orphaned with them. */
  #unusedSpoolName({ input, source }: SourcePlan): string {
    if (input.kind !== 'relay') return '';
    const taken = new Set(
      [...this.#resting, ...this.running.map((running) => running.save())].map(({ spool }) => spool),
    );
    let number = 0;
    while (taken.has(`stdout-${source.container}-${number}`)) number++;
    return `stdout-${source.container}-${number}`;
  }

  #lastingOffsets(plan: SourcePlan): LastingOffsets {
    return new LastingOffsets(plan, this.#setup.pipelineId, this.#sinkName, this.#setup.log);
  }

  /** Never throws: with a full disk the lines still ship, and a restart repeats some. */
  save(): void {
    const { directory, log } = this.#setup;
    const sources = this.running.map((running) => {
      const saved = running.save();
      this.#lasting.get(running)?.write(saved);
      return saved;
    });
    const offsets: SavedOffsets = { version: 1, sink: this.#sinkName, sources: [...sources, ...this.#resting] };
    const text = JSON.stringify(offsets);
    if (text === this.#written) return;
    try {
      replaceFile(join(directory, offsetsFileName), text);
      this.#written = text;
      this.#saveProblem = undefined;
    } catch (error) {
      const problem = `cannot save offsets, so a restart will repeat lines: ${describeError(error)}`;
      if (problem !== this.#saveProblem) log.warn(problem);
      this.#saveProblem = problem;
    }
  }

  report(source: RunningSource): SourceReport {
    return source.report(this.#saveProblem ?? this.#lasting.get(source)?.problem);
  }

  async close(): Promise<void> {
    this.save();
    for (const running of this.running) await retire(running);
  }
}

async function retire(source: RunningSource): Promise<SavedSource> {
  const { set } = source.tailer;
  for (const file of set.files.filter(({ deletedAt }) => deletedAt !== undefined)) {
    set.abandon(file, 'stopped', 'it was deleted, and its source has stopped');
  }
  const saved = source.save();
  await source.close();
  return saved;
}
