import type { SourceReport } from '../../../cluster/report.ts';
import { describeError } from '../../../errors.ts';
import { stdoutPath } from '../../../language/sources/file.ts';
import type { Origin, Receipt, Slice } from '../../events/slice.ts';
import type { Offer, Room, Source, SourceHost } from '../source.ts';
import type { SavedSource } from './offsets/saved.ts';
import type { OpenInput } from './open-input.ts';
import type { FileConfig, SourcePlan } from './plan.ts';
import { type Changes, ChangeWatcher } from './tail/change-watcher.ts';
import type { Marks } from './tail/chunk.ts';
import { keyOf } from './tail/open-file.ts';
import type { Reading } from './tail/record-reader.ts';
import { Tailer } from './tail/tailer.ts';
import type { TrackedFile } from './tail/tracked-file.ts';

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
  host: SourceHost;
  /** Why offsets cannot be kept now. */
  storeProblem(source: FileSource): string | undefined;
  /** There may be something to read. */
  onNews(): void;
}

/** Those of the whole process, since one may delete a file only when no other has yet to deliver some of it. */
const openSources = new Set<FileSource>();

function isNeeded(key: string): boolean {
  const files = [...openSources].flatMap(({ tailer }) => tailer.set.files);
  return files.some((file) => (!file.isFullyAcked || file.hasNews) && keyOf(file.identity) === key);
}

/** One input of a file source at work: it keeps its files up to date, and hands out their records. */
export class FileSource implements Source {
  plan: SourcePlan;
  linesRead = 0;
  bytesRead = 0;
  /** The files whose offsets have moved since this was last emptied. */
  readonly acknowledged = new Set<TrackedFile>();
  readonly tailer: Tailer;
  readonly opened: OpenInput;
  readonly #setup: SourceSetup;
  readonly #watcher: ChangeWatcher;
  #origins = new WeakMap<TrackedFile, Origin>();
  #refreshedAt = 0;
  #isRefreshOwed = false;
  #bytesPerRecord = 256;
  #isFinal = false;
  #rewinds = 0;

  constructor(setup: SourceSetup) {
    const { plan, opened, state, host } = setup;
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
      log: host.log,
      losses: host.metrics,
      isNeeded,
    });
    this.#watcher = new ChangeWatcher(
      () => this.plan.source.options.watcher.enableOsWatch,
      (changes) => this.#onTick(changes),
    );
    opened.view.subscribe?.(() => this.#watcher.tickWithin(0));
    openSources.add(this);
    this.scan();
  }

  get config(): FileConfig {
    return this.plan.source;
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

  async drain(signal: AbortSignal): Promise<void> {
    try {
      await this.opened.spool?.finish(signal);
    } finally {
      // From now on the files are taken as they are, so that a busy writer cannot keep a drain from ending.
      this.#watcher.close();
      this.#isFinal = true;
      this.scan(true);
    }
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
  dueAt(): number {
    const waiting = this.tailer.set.files.filter((file) => !file.isTruncated && (file.handle ?? file.name));
    return waiting.reduce((soonest, file) => Math.min(soonest, file.flushAt), Number.POSITIVE_INFINITY);
  }

  read(room: Room): Offer | undefined {
    const now = Date.now();
    const file = this.tailer.next(now);
    if (!file) return undefined;
    const marks: Marks = new Map();
    const reading = this.#attempt(file, now, () => this.#load(file, room, now, marks));
    return {
      slice: reading && this.#sliceOf(reading, now),
      // Records that lie wholly in a later file are read from that file, so that they carry its offsets.
      maxRecords: reading?.chunk.isContinued ? 1 : undefined,
      take: (count) => {
        if (reading) this.#attempt(file, now, () => this.#advance(reading, count, marks));
        if (file.isTruncated) this.scan();
        else if (this.tailer.set.needsScan) this.#watcher.tickWithin(0);
        return marks.size > 0 ? this.#receiptFor(marks) : undefined;
      },
    };
  }

  #attempt<T>(file: TrackedFile, now: number, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      const problem = `cannot read ${file.path}: ${describeError(error)}`;
      if (this.tailer.set.problems.get(file.path) !== problem) this.#setup.host.log.error(problem);
      this.tailer.set.problems.set(file.path, problem);
      file.postpone(now);
      return undefined;
    }
  }

  #load(file: TrackedFile, room: Room, now: number, marks: Marks): Reading | undefined {
    const { set } = this.tailer;
    const handle = set.reopen(file);
    if (!handle) {
      file.postpone(now);
      return undefined;
    }
    // Reading much more than the batch has room for would mean reading it twice.
    const wanted = Math.min(maxReadBytes, room.bytes, Math.ceil(room.events * this.#bytesPerRecord * 1.05));
    return this.plan.reader.read({
      file,
      handle,
      successors: () =>
        this.tailer
          .successors(file)
          .flatMap((next) => (set.reopen(next) && next.handle ? { file: next, handle: next.handle } : [])),
      wantedBytes: Math.max(minReadBytes, wanted),
      now,
      isFinal: this.#isFinal,
      marks,
    });
  }

  #sliceOf({ chunk, records }: Reading, time: number): Slice {
    const { offset, line } = chunk.from;
    return {
      records,
      origin: this.#originOf(chunk.file),
      time,
      position: (row) => offset + records.rawStart(row),
      line: (row) => line + records.linesBefore(row) + 1,
      size: (row) => chunk.fileBytes(records.rawEnd(row)) - records.rawStart(row),
    };
  }

  #advance({ chunk, records }: Reading, count: number, marks: Marks): void {
    const consumed = records.consumedBy(count);
    const lines = records.linesBefore(count);
    if (count > 0) this.#bytesPerRecord = consumed / count;
    this.linesRead += lines;
    this.bytesRead += chunk.fileBytes(consumed);
    chunk.commit(consumed, lines, marks);
    this.tailer.set.closeIfTooMany(chunk.file);
  }

  #receiptFor(marks: Marks): Receipt {
    const rewinds = this.#rewinds;
    return {
      ack: () => {
        for (const [file, position] of marks) {
          file.acknowledge(position);
          this.acknowledged.add(file);
        }
      },
      nack: () => {
        // The first goes back for all that follow.
        if (rewinds !== this.#rewinds) return;
        this.#rewinds++;
        this.tailer.rewind();
      },
    };
  }

  #originOf(file: TrackedFile): Origin {
    let origin = this.#origins.get(file);
    if (!origin) {
      const { pipelineName, source, selection } = this.plan;
      const filename = selection.layout === 'files' ? file.path : stdoutPath;
      origin = { pipeline: pipelineName, source: source.name, filename, streamId: file.id };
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

  report(): SourceReport {
    const { source, paths } = this.plan;
    const { problems } = this.tailer.set;
    const all = [
      this.opened.view.problem(),
      this.opened.spool?.problem(),
      this.#setup.storeProblem(this),
      ...problems.values(),
    ];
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
      owner: source.owner,
      name: source.options.name,
      input: input.kind,
      since,
      spool,
      files: this.tailer.save(),
    };
  }

  async close(): Promise<void> {
    openSources.delete(this);
    this.#watcher.close();
    this.tailer.close();
    await this.opened.spool?.close();
  }
}
