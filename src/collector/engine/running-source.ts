import type { SourceReport } from '../../cluster/report.ts';
import { describeError } from '../../errors.ts';
import { stdoutPath } from '../../language/sources/file.ts';
import type { Logger } from '../../log.ts';
import type { Delivery } from '../delivery/delivery.ts';
import type { Origin } from '../events/event.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Sink } from '../sinks/sink.ts';
import type { SavedSource } from '../sources/file/offsets/saved.ts';
import type { OpenInput } from '../sources/file/open-input.ts';
import { type Changes, ChangeWatcher } from '../sources/file/tail/change-watcher.ts';
import { Tailer } from '../sources/file/tail/tailer.ts';
import type { TrackedFile } from '../sources/file/tail/tracked-file.ts';
import { encodeRecords } from './encoder.ts';
import type { RateLimiter } from './rate-limiter.ts';
import type { SourcePlan } from './source-plan.ts';

const minReadBytes = 4 * 1024;
const maxReadBytes = 256 * 1024;
/** Sizes are looked at this often at most, or less often with many files, since each look costs a system call for each. */
const refreshMs = 50;
const refreshMsPerFile = 2;
const slowestRefreshMs = 1000;
/** A root that ends or appears gives no event. */
const rootfsPollMs = 250;
const maxReportedProblems = 10;

export interface SourceSetup {
  plan: SourcePlan;
  opened: OpenInput;
  /** `files` is absent at the source's first start. */
  state: Pick<SavedSource, 'since' | 'spool'> & Partial<Pick<SavedSource, 'files'>>;
  log: Logger;
  metrics: LaneMetrics;
  isNeeded(key: string): boolean;
  /** There may be something to read. */
  onNews(): void;
}

/** One input of a source at work: it keeps its files up to date and reads them into batches. */
export class RunningSource {
  plan: SourcePlan;
  limiters: readonly RateLimiter[] = [];
  linesRead = 0;
  bytesRead = 0;
  readonly tailer: Tailer;
  readonly opened: OpenInput;
  readonly #setup: SourceSetup;
  readonly #watcher: ChangeWatcher;
  #origins = new WeakMap<TrackedFile, Origin>();
  #refreshedAt = 0;
  #isRefreshOwed = false;
  #bytesPerRecord = 256;

  constructor(setup: SourceSetup) {
    const { plan, opened, state, log, metrics, isNeeded } = setup;
    this.#setup = setup;
    this.plan = plan;
    this.opened = opened;
    // A stream's rotated files are as much part of it as the current one, however old they are.
    const since = plan.selection.layout === 'files' || plan.selection.options.readFromTail ? state.since : 0;
    this.tailer = new Tailer({
      view: opened.view,
      selection: plan.selection,
      saved: state.files,
      since,
      log,
      losses: metrics,
      isNeeded,
    });
    this.#watcher = new ChangeWatcher(
      () => this.plan.source.options.watcher.enableOsWatch,
      (changes) => this.#onTick(changes),
    );
    this.scan();
  }

  replan(plan: SourcePlan): void {
    this.plan = plan;
    this.#origins = new WeakMap();
    this.tailer.select(plan.selection);
    this.scan();
  }

  scan(isFinal = false): void {
    const now = Date.now();
    this.tailer.scan(now, isFinal);
    this.#refreshedAt = now;
    this.#watcher.follow(this.tailer.directories, now);
    if (this.tailer.set.needsScan) this.#watcher.tickWithin(refreshMs);
  }

  /** From now on the files are taken as they are, so that a busy writer cannot keep a drain from ending. */
  stopWatching(): void {
    this.#watcher.close();
  }

  tidy(): void {
    this.tailer.tidy(Date.now());
    if (this.tailer.set.needsScan) this.#watcher.tickWithin(refreshMs);
  }

  #onTick({ names, content }: Changes): void {
    const { tailer } = this;
    const now = Date.now();
    const periodMs = Math.min(Math.max(refreshMs, tailer.set.files.length * refreshMsPerFile), slowestRefreshMs);
    const refreshInMs = this.#refreshedAt + periodMs - now;
    const isScanDue = Math.abs(now - tailer.scannedAt) >= this.plan.source.options.watcher.scanTimeInterval;
    if (this.plan.input.kind === 'rootfs') this.#watcher.tickWithin(rootfsPollMs);
    // A change of owner or mode may have made a file readable.
    const mayBeMended = tailer.set.problems.size > 0 && now - tailer.scannedAt > 1000;
    const needsScan = names || isScanDue || mayBeMended || tailer.haveRootsChanged();
    if (!needsScan && refreshInMs > 0) {
      this.#isRefreshOwed ||= content;
      if (this.#isRefreshOwed || tailer.set.needsScan) this.#watcher.tickWithin(refreshInMs);
      return;
    }
    this.#isRefreshOwed = false;
    this.#refreshedAt = now;
    if (!needsScan) tailer.refresh(now);
    if (needsScan || tailer.set.needsScan) this.scan();
    this.tidy();
    this.#setup.onNews();
  }

  /** When an incomplete record is next due. */
  flushAt(): number {
    const waiting = this.tailer.set.files.filter((file) => !file.isTruncated && (file.handle ?? file.name));
    return waiting.reduce((soonest, file) => Math.min(soonest, file.flushAt), Number.POSITIVE_INFINITY);
  }

  /** Reads one chunk into the batch being filled. Returns false if there is nothing to read. */
  readInto(delivery: Delivery, sink: Sink, maxRecords: number, isFinal: boolean): boolean {
    const now = Date.now();
    const file = this.tailer.next(now);
    if (!file) return false;
    try {
      this.#read(file, delivery, sink, maxRecords, now, isFinal);
    } catch (error) {
      const problem = `cannot read ${file.path}: ${describeError(error)}`;
      if (this.tailer.set.problems.get(file.path) !== problem) this.#setup.log.error(problem);
      this.tailer.set.problems.set(file.path, problem);
      file.postpone(now);
    }
    if (file.isTruncated) this.scan();
    else if (this.tailer.set.needsScan) this.#watcher.tickWithin(0);
    return true;
  }

  #read(file: TrackedFile, delivery: Delivery, sink: Sink, maxRecords: number, now: number, isFinal: boolean): void {
    const { set } = this.tailer;
    const { batch, roomForBytes } = delivery;
    const handle = set.reopen(file);
    if (!handle) {
      file.postpone(now);
      return;
    }
    // Reading much more than the batch has room for would mean reading it twice.
    const wanted = Math.min(maxReadBytes, roomForBytes, Math.ceil(maxRecords * this.#bytesPerRecord * 1.05));
    const reading = this.plan.reader.read({
      file,
      handle,
      successors: () =>
        this.tailer
          .successors(file)
          .flatMap((next) => (set.reopen(next) && next.handle ? { file: next, handle: next.handle } : [])),
      wantedBytes: Math.max(minReadBytes, wanted),
      now,
      isFinal,
      marks: batch.marks,
    });
    if (!reading) return;
    const { chunk, records } = reading;
    const eventsBefore = batch.count;
    const taken = encodeRecords(reading, {
      origin: this.#originOf(file),
      time: now,
      processor: this.plan.processor,
      sink,
      metrics: this.#setup.metrics,
      batch,
      // Records that lie wholly in a later file are read from that file, so that they carry its offsets.
      maxRecords: chunk.isContinued ? 1 : maxRecords,
      maxBytes: roomForBytes,
    });
    const consumed = taken === records.count ? records.consumed : records.rawEnd(taken - 1);
    const lines = records.linesBefore(taken);
    if (taken > 0) this.#bytesPerRecord = consumed / taken;
    this.linesRead += lines;
    this.bytesRead += chunk.fileBytes(consumed);
    chunk.commit(consumed, lines, batch.marks);
    for (const limiter of this.limiters) limiter.take(batch.count - eventsBefore);
    set.closeIfTooMany(file);
  }

  #originOf(file: TrackedFile): Origin {
    let origin = this.#origins.get(file);
    if (!origin) {
      const { pipelineName, source, selection } = this.plan;
      const filename = selection.layout === 'files' ? file.path : stdoutPath;
      origin = { pipeline: pipelineName, source: source.name, filename, fileId: file.id };
      this.#origins.set(file, origin);
    }
    return origin;
  }

  get lagBytes(): number {
    return this.tailer.set.files.reduce((sum, file) => sum + file.unackedBytes, 0);
  }

  get filesMatched(): number {
    return this.tailer.set.files.filter((file) => file.name).length;
  }

  report(otherProblem: string | undefined): SourceReport {
    const { source, paths } = this.plan;
    const { problems } = this.tailer.set;
    const all = [this.opened.view.problem(), this.opened.spool?.problem(), otherProblem, ...problems.values()];
    return {
      name: source.name,
      container: source.container,
      paths: [...paths],
      filesMatched: this.filesMatched,
      lagBytes: this.lagBytes,
      problems: all.filter((problem) => problem !== undefined).slice(0, maxReportedProblems),
    };
  }

  save(): SavedSource {
    const { source, input } = this.plan;
    const { since, spool } = this.#setup.state;
    return {
      container: source.container,
      name: source.options.name,
      input: input.kind,
      since,
      spool,
      files: this.tailer.save(),
    };
  }

  async close(): Promise<void> {
    this.#watcher.close();
    this.tailer.close();
    await this.opened.spool?.close();
  }
}
