import type { SourceReport } from '../../../cluster/report.ts';
import type { SourceConfig } from '../../../language/pipeline.ts';
import { addresses, workspace } from '../../events/kernel/workspace.ts';
import { flags } from '../../events/records.ts';
import type { Receipt, Slice } from '../../events/slice.ts';
import { utf8Lines } from '../framing/charset.ts';
import { compileSourceCodec } from '../framing/codec.ts';
import { Framer } from '../framing/framer.ts';
import type { Offer, Room, Source, SourceHost } from '../source.ts';
import type { Cursor, Inbox } from './inbox.ts';

const maxReadBytes = 256 * 1024;

/** One lane's view of an inbox. */
export class Tap implements Source, Cursor {
  config: SourceConfig;
  linesRead = 0;
  bytesRead = 0;
  acked: number;
  readonly inbox: Inbox;
  readonly #host: SourceHost;
  readonly #pipelineName: string;
  #framer: Framer;
  #read: { place: number; line: number };

  constructor(inbox: Inbox, pipelineName: string, config: SourceConfig, host: SourceHost) {
    this.inbox = inbox;
    this.#host = host;
    this.#pipelineName = pipelineName;
    this.config = config;
    this.#framer = this.#newFramer();
    this.acked = inbox.start;
    this.#read = { place: inbox.start, line: 0 };
    inbox.cursors.add(this);
  }

  get isFull(): boolean {
    return this.inbox.isFull;
  }

  reconfigure(config: SourceConfig): void {
    this.config = config;
    this.#framer = this.#newFramer();
  }

  #newFramer(): Framer {
    const { name, options } = this.config;
    const onInvalidUtf8 = (): void => this.#host.metrics.invalidLine(name);
    return new Framer({ isContainerLog: false, codec: compileSourceCodec(options), onInvalidUtf8 });
  }

  wake(): void {
    this.#host.wake();
  }

  gap(message: string): void {
    this.#host.metrics.gap('vanished', 0, message);
  }

  read(room: Room): Offer | undefined {
    const from = this.#read;
    const { length, isCut } = this.#load(Math.min(room.bytes, maxReadBytes));
    if (length === 0) return undefined;
    const records = this.#framer.frame(length, utf8Lines, true);
    if (isCut && records.count > 0) records.setFlags(0, records.flags(0) | flags.cut);
    const { feed, streamId } = this.inbox;
    const slice: Slice = {
      records,
      origin: { pipeline: this.#pipelineName, source: this.config.name, filename: feed?.address ?? '', streamId },
      time: Date.now(),
      position: (row) => from.place + records.rawStart(row),
      line: (row) => from.line + records.linesBefore(row) + 1,
      size: (row) => records.rawEnd(row) - records.rawStart(row),
    };
    return { slice, take: (count) => this.#advance(records.consumedBy(count), records.linesBefore(count)) };
  }

  /** Copies whole parcels into the workspace. A line that was cut goes alone. */
  #load(wantedBytes: number): { length: number; isCut?: boolean } {
    let length = 0;
    for (const { lines, isCut } of this.inbox.from(this.#read.place)) {
      if (length > 0 && (isCut || length + lines.length > wantedBytes)) break;
      if (length === 0) workspace.reserve(lines.length);
      length += lines.copy(workspace.bytes, addresses.chunk + length);
      if (isCut) return { length, isCut };
    }
    return { length };
  }

  #advance(bytes: number, lines: number): Receipt {
    const from = this.#read;
    const to = { place: from.place + bytes, line: from.line + lines };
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
    for (const { lines } of this.inbox.from(this.#read.place)) {
      for (let at = lines.indexOf(10); at >= 0; at = lines.indexOf(10, at + 1)) lost++;
    }
    const message = `the source ${this.config.name} has stopped, and its lines cannot be read again: ${cause}`;
    if (lost > 0 && !this.inbox.feed?.canReadAgain) this.#host.metrics.events('stopped', lost, message);
    this.inbox.cursors.delete(this);
    this.inbox.release();
  }
}
