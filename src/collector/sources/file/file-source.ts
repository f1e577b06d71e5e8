import type { SourceReport } from '../../../cluster/report.ts';
import { describeError } from '../../../errors.ts';
import { stdoutPath } from '../../../language/sources/file.ts';
import type { Origin, Receipt, Slice } from '../../events/slice.ts';
import type { Offer, Room, Source, SourceHost } from '../source.ts';
import type { SavedSource } from './offsets/saved.ts';
import type { OpenInput } from './open-input.ts';
import type { FileConfig, SourcePlan } from './plan.ts';
import type { Marks } from './tail/chunk.ts';
import { FileBudget } from './tail/file-budget.ts';
import { type Identity, keyOf, type OpenFile } from './tail/open-file.ts';
import { Poller } from './tail/poller.ts';
import { printable } from './tail/raw-names.ts';
import type { Reading } from './tail/record-reader.ts';
import { skipSentText } from './tail/sent-before.ts';
import { Tailer } from './tail/tailer.ts';
import { TextMeter } from './tail/text-meter.ts';
import type { TrackedFile } from './tail/tracked-file.ts';

const minReadBytes = 4 * 1024;
const maxReadBytes = 256 * 1024;
const retryReadMs = 1000;
const maxReportedProblems = 10;

export interface SourceSetup {
  plan: SourcePlan;
  opened: OpenInput;
  /** `files` is absent at the source's first start. */
  state: Pick<SavedSource, 'since' | 'spool'> & Partial<Pick<SavedSource, 'files'>>;
  host: SourceHost;
  /** Why offsets cannot be kept now. */
  storeProblem(): string | undefined;
  /** Why the next Pod will not find them. */
  lastingProblem(source: FileSource): string | undefined;
  /** There may be something to read. */
  onNews(): void;
}

/** Those of the whole process, since one may delete a file only when no other has yet to deliver some of it. */
const openSources = new Set<FileSource>();

function isNeeded(identity: Identity): boolean {
  const files = [...openSources].flatMap(({ tailer }) => tailer.set.withInode(identity.inode));
  return files.some((file) => (!file.isFullyAcked || file.hasNews) && keyOf(file.identity) === keyOf(identity));
}

/** One input of a file source at work: it keeps its files up to date, and hands out their records. */
export class FileSource implements Source {
  plan: SourcePlan;
  linesRead = 0;
  bytesRead = 0;
  readonly tailer: Tailer;
  readonly opened: OpenInput;
  readonly #setup: Omit<SourceSetup, 'state'>;
  readonly #state: Pick<SavedSource, 'since' | 'spool'>;
  readonly #poller: Poller;
  #bytesPerRecord = 256;
  #isFinal = false;
  #rewinds = 0;

  constructor({ state, ...setup }: SourceSetup) {
    const { plan, opened, host, onNews } = setup;
    const { selection } = plan;
    this.#setup = setup;
    this.#state = { since: state.since, spool: state.spool };
    this.plan = plan;
    this.opened = opened;
    // A stream's rotated files are as much part of it as the current one, however old they are.
    const since = selection.layout === 'files' || selection.options.readFromTail ? state.since : 0;
    const meter = new TextMeter(plan.reader.encodingOf);
    const budget = FileBudget.of(host.budget);
    this.tailer = new Tailer(
      { view: opened.view, selection, meter, budget, since, log: host.log, losses: host.metrics, isNeeded },
      state.files,
    );
    this.#poller = new Poller({
      tailer: this.tailer,
      mustPollRoots: plan.input.kind === 'rootfs',
      share: opened.view.scanShare,
      gatherMs: () => this.plan.gatherMs,
      onNews,
    });
    opened.view.subscribe?.(() => this.#poller.tickWithin(0));
    openSources.add(this);
    this.#poller.scanAll();
  }

  get config(): FileConfig {
    return this.plan.source;
  }

  replan(plan: SourcePlan): void {
    this.plan = plan;
    this.tailer.set.meter.encodingOf = plan.reader.encodingOf;
    this.tailer.select(plan.selection);
    this.#poller.scanAll();
  }

  async drain(signal: AbortSignal): Promise<void> {
    try {
      await this.opened.spool?.finish(signal);
    } finally {
      // From now on the files are taken as they are, so that a busy writer cannot keep a drain from ending.
      this.#poller.endGathering();
      this.#poller.close();
      this.#isFinal = true;
      this.#poller.scanAll(true);
    }
  }

  tidy(): void {
    this.#poller.tidy();
  }

  dueAt(): number {
    return this.tailer.set.agenda.dueAt;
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
        // With nothing left to join, or no way to, neither file may hold up the other.
        if (file.read.offset >= file.size || (!file.hasNews && file.continuesIn?.hasNews)) file.unlink();
        this.tailer.set.review(file);
        if (file.isTruncated || !file.handle) this.#poller.lookInto();
        return marks.size > 0 ? this.#receiptFor(marks) : undefined;
      },
    };
  }

  #attempt<T>(file: TrackedFile, now: number, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      this.tailer.set.problems.add(file.path, `cannot read ${file.path}: ${describeError(error)}`);
      file.waitUntil(now + retryReadMs);
      return undefined;
    }
  }

  #load(file: TrackedFile, room: Room, now: number, marks: Marks): Reading | undefined {
    const { set } = this.tailer;
    const handle = set.reopen(file);
    if (!handle) {
      file.waitUntil(now + Math.max(retryReadMs, set.files.size / 2));
      return undefined;
    }
    const isUnread = file.read.offset === 0 && this.plan.selection.layout === 'files' && !file.isTruncated;
    if (isUnread && skipSentText(set, file, handle, this.#isFinal ? Number.POSITIVE_INFINITY : now, marks))
      return undefined;
    // Reading much more than the batch has room for would mean reading it twice.
    const wanted = Math.min(maxReadBytes, room.bytes, Math.ceil(room.events * this.#bytesPerRecord * 1.05));
    const reading = this.plan.reader.read({
      file,
      handle,
      successors: () => this.#openSuccessors(file),
      onHole: (bytes, offset) => {
        const hole = `${bytes} NUL bytes at offset ${offset} of ${file.path}`;
        set.gap('hole', bytes, `${hole} were skipped: lines that were or will be written there are not sent`);
      },
      onOtherLineEnds: () => {
        const remedy = 'if its lines end in a carriage return or a line feed, set lineDelimiter.type to say so';
        this.#setup.host.log.warn(
          `${printable(file.path)} has no line delimiter yet, so it counts as one line: ${remedy}`,
        );
      },
      wantedBytes: Math.max(minReadBytes, wanted),
      now,
      isFinal: this.#isFinal,
      marks,
    });
    set.problems.clear(file.path);
    return reading;
  }

  /** None of them may take the descriptor of another, or of `file`. */
  #openSuccessors(file: TrackedFile): { file: TrackedFile; handle: OpenFile }[] {
    const { set } = this.tailer;
    const opened = [];
    for (const next of this.tailer.successors(file)) {
      const handle = set.reopen(next, 'idle');
      if (handle) opened.push({ file: next, handle });
      else if (next.name) break;
    }
    return opened.filter((next) => next.file.handle);
  }

  #sliceOf({ chunk, records, mayGrow }: Reading, time: number): Slice {
    const { offset, line } = chunk.from;
    return {
      records,
      origin: this.#originOf(chunk.file),
      time,
      mayGrow,
      position: (row) => offset + records.rawStart(row),
      line: (row) => line + records.linesBefore(row) + 1,
      size: (row) => chunk.fileBytes(records.rawEnd(row)) - records.rawStart(row),
    };
  }

  #advance({ chunk, records, mayGrow }: Reading, count: number, marks: Marks): void {
    const { file } = chunk;
    if (count === 0 && records.count > 0) {
      if (mayGrow) file.holdFragment();
      return;
    }
    const consumed = records.consumedBy(count);
    const lines = records.linesBefore(count);
    if (count > 0) this.#bytesPerRecord = consumed / count;
    this.linesRead += lines;
    this.bytesRead += chunk.fileBytes(consumed);
    chunk.commit(consumed, lines, marks);
    // This saves a read that would find nothing.
    if (chunk.isAtEnd && file.read.offset === file.size) file.waitUntil(Number.POSITIVE_INFINITY);
  }

  #receiptFor(marks: Marks): Receipt {
    const rewinds = this.#rewinds;
    return {
      ack: () => {
        for (const [file, position] of marks) this.tailer.set.acknowledge(file, position);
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
    if (!file.origin) {
      const { pipelineName, source, selection } = this.plan;
      const filename = selection.layout === 'files' ? printable(file.path) : stdoutPath;
      file.origin = { pipeline: pipelineName, source: source.name, filename, streamId: file.id };
    }
    return file.origin;
  }

  get lagBytes(): number {
    let bytes = 0;
    for (const file of this.tailer.set.files) bytes += file.unackedBytes;
    return bytes;
  }

  #unmatchedPaths(): string[] {
    const { globs, layout } = this.plan.selection;
    let unmatched = layout === 'files' ? globs : [];
    for (const { name, path } of this.tailer.set.files) {
      if (unmatched.length === 0) break;
      if (name) unmatched = unmatched.filter((glob) => !glob.matches(path) && !glob.matches(name.path));
    }
    return unmatched.map(({ source }) => source);
  }

  report(): SourceReport {
    const { source, paths } = this.plan;
    const { set, listingProblems } = this.tailer;
    const problems = [
      this.opened.view.problem(),
      this.opened.spool?.problem(),
      this.#setup.storeProblem(),
      ...listingProblems.byPath.values(),
      ...set.problems.byPath.values(),
    ];
    const warning = this.#setup.lastingProblem(this);
    return {
      name: source.name,
      container: source.container,
      paths: [...paths],
      filesMatched: set.files.size - set.unnamed.size,
      unmatched: this.#unmatchedPaths(),
      lagBytes: this.lagBytes,
      problems: problems.filter((problem) => problem !== undefined).slice(0, maxReportedProblems),
      warnings: warning ? [warning] : [],
    };
  }

  save(): SavedSource {
    const { source, input } = this.plan;
    const { since, spool } = this.#state;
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
    this.#poller.close();
    this.tailer.close();
    await this.opened.spool?.close();
  }
}
