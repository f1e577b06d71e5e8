import type { SourceReport } from '../../../cluster/report.ts';
import type { SourceConfig } from '../../../language/pipeline.ts';
import { addresses, workspace } from '../../events/kernel/workspace.ts';
import { flags } from '../../events/records.ts';
import type { Origin, Receipt, Slice } from '../../events/slice.ts';
import { utf8Lines } from '../framing/charset.ts';
import { compileSourceCodec } from '../framing/codec.ts';
import { Framer } from '../framing/framer.ts';
import type { Offer, Room, Source, SourceHost } from '../source.ts';
import type { Cursor, Held, Inbox } from './inbox.ts';
import { RecordLoader } from './load-records.ts';
import { type RecordParcel, type RecordsOrigin, recordCount } from './parcel.ts';

const maxReadBytes = 256 * 1024;

interface Readers {
  framer: Framer;
  loader: RecordLoader;
}

/** One lane's view of an inbox. */
export class Tap implements Source, Cursor {
  config: SourceConfig;
  linesRead = 0;
  bytesRead = 0;
  acked: number;
  readonly inbox: Inbox;
  readonly #host: SourceHost;
  readonly #pipelineName: string;
  #readers: Readers;
  #read: { place: number; line: number };

  constructor(inbox: Inbox, pipelineName: string, config: SourceConfig, host: SourceHost) {
    this.inbox = inbox;
    this.#host = host;
    this.#pipelineName = pipelineName;
    this.config = config;
    this.#readers = this.#newReaders();
    this.acked = inbox.start;
    this.#read = { place: inbox.start, line: 0 };
    inbox.cursors.add(this);
  }

  get isFull(): boolean {
    return this.inbox.isFull || this.inbox.feed?.isAwaited === true;
  }

  get lagRecords(): number | undefined {
    return this.inbox.feed?.lagRecords;
  }

  reconfigure(config: SourceConfig): void {
    this.config = config;
    this.#readers = this.#newReaders();
  }

  #newReaders(): Readers {
    const { name, options } = this.config;
    const onInvalidUtf8 = (): void => this.#host.metrics.invalidLine(name);
    const codec = compileSourceCodec(options);
    return {
      framer: new Framer({ isContainerLog: false, codec, onInvalidUtf8 }),
      loader: new RecordLoader(codec, onInvalidUtf8),
    };
  }

  wake(): void {
    this.#host.wake();
  }

  gap(message: string): void {
    this.#host.metrics.gap('vanished', 0, message);
  }

  dropped(count: number, message: string): void {
    this.#host.metrics.refused('unsendable', count, message);
  }

  read(room: Room): Offer | undefined {
    const [next] = this.inbox.from(this.#read.place);
    if (!next) return undefined;
    const bytes = Math.min(room.bytes, maxReadBytes);
    return 'lines' in next.parcel ? this.#readLines(bytes) : this.#readRecords(next, next.parcel, { ...room, bytes });
  }

  #readLines(wantedBytes: number): Offer {
    const from = this.#read;
    const { length, isCut } = this.#loadLines(wantedBytes);
    const records = this.#readers.framer.frame(length, utf8Lines, true);
    if (isCut && records.count > 0) records.setFlags(0, records.flags(0) | flags.cut);
    const slice: Slice = {
      records,
      origin: this.#originOf({}),
      time: Date.now(),
      position: (row) => from.place + records.rawStart(row),
      line: (row) => from.line + records.linesBefore(row) + 1,
      size: (row) => records.rawEnd(row) - records.rawStart(row),
    };
    const take = (count: number): Receipt => {
      const bytes = records.consumedBy(count);
      return this.#advance(from.place + bytes, records.linesBefore(count), bytes);
    };
    return { slice, take };
  }

  /** Copies whole parcels into the workspace. A line that was cut goes alone. */
  #loadLines(wantedBytes: number): { length: number; isCut?: boolean } {
    const { place } = this.#read;
    let length = 0;
    for (const { parcel, at } of this.inbox.from(place)) {
      if (!('lines' in parcel)) break;
      const { lines, isCut } = parcel;
      if (length > 0 && (isCut || length + lines.length > wantedBytes)) break;
      if (length === 0) workspace.reserve(lines.length);
      length += lines.copy(workspace.bytes, addresses.chunk + length, Math.max(0, place - at));
      if (isCut) return { length, isCut };
    }
    return { length };
  }

  #readRecords({ at, end }: Held, parcel: RecordParcel, room: Room): Offer {
    const from = this.#read;
    const first = from.place - at;
    const { records, carried } = this.#readers.loader.load(parcel, first, room);
    const slice: Slice = {
      records,
      carried,
      origin: this.#originOf(parcel),
      time: parcel.time ?? Date.now(),
      position: (row) => parcel.positions?.[first + row] ?? from.place + row,
      line: (row) => from.line + row + 1,
      size: (row) => records.size(row),
    };
    const take = (count: number): Receipt => {
      const place = first + count === recordCount(parcel) ? end : from.place + count;
      return this.#advance(place, count, count > 0 ? records.consumedBy(count) : 0);
    };
    return { slice, take };
  }

  #originOf({ address = this.inbox.feed?.address ?? '', streamId = this.inbox.streamId }: RecordsOrigin): Origin {
    return { pipeline: this.#pipelineName, source: this.config.name, filename: address, streamId };
  }

  #advance(place: number, lines: number, bytes: number): Receipt {
    const from = this.#read;
    const to = { place, line: from.line + lines };
    this.#read = to;
    this.linesRead += lines;
    this.bytesRead += bytes;
    return {
      ack: () => {
        this.acked = to.place;
        this.inbox.release();
      },
      nack: () => {
        if (from.place < this.#read.place) this.#read = from;
      },
    };
  }

  dueAt(): number {
    return Number.POSITIVE_INFINITY;
  }

  async drain(signal: AbortSignal): Promise<void> {
    await this.inbox.feed?.stop(signal);
  }

  report(): SourceReport {
    const { name, container } = this.config;
    const { feed, end } = this.inbox;
    const [paths, problems] = [feed?.address ? [feed.address] : [], feed?.problem ? [feed.problem] : []];
    return { name, container, paths, filesMatched: paths.length, lagBytes: end - this.acked, problems };
  }

  /** What it has not handed out is gone with it, and is counted. */
  close(cause: string): void {
    let lost = 0;
    for (const { parcel, at } of this.inbox.from(this.#read.place)) {
      const read = Math.max(0, this.#read.place - at);
      if (!('lines' in parcel)) lost += recordCount(parcel) - read;
      else for (let end = parcel.lines.indexOf(10, read); end >= 0; end = parcel.lines.indexOf(10, end + 1)) lost++;
    }
    const message = `the source ${this.config.name} has stopped, and its lines cannot be read again: ${cause}`;
    if (lost > 0 && !this.inbox.feed?.canReadAgain) this.#host.metrics.events('stopped', lost, message);
    this.inbox.cursors.delete(this);
    this.inbox.release();
  }
}
