import type { ContainerState } from '../../src/cluster/relay-protocol.ts';
import type { StreamedReply } from '../../src/collector/http/client.ts';
import type { Losses } from '../../src/collector/runtime/losses.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { QuietTimer } from './quiet-timer.ts';
import { type RelayClient, startOf } from './relay-client.ts';
import { endingOf, type ReplyEnding } from './reply-ending.ts';
import { maxLineBytes, ReplyReader, resumeSeconds } from './reply-reader.ts';
import type { Spool } from './spool.ts';
import { StampReader } from './stamps.ts';

export interface CopierOptions {
  container: string;
  relay: RelayClient;
  spool: Spool;
  quiet: QuietTimer;
  losses: Losses;
  log: Logger;
  /** How long a new stream usually takes to replay the lines before the cursor. */
  replayMs: number;
  /** The latest instance's stream is open. */
  onOpen(): void;
}

export interface Pass {
  ending: ReplyEnding;
  newLines: number;
  /** The instance is known to have exited: takes its unterminated last line, and marks it as read. */
  closeInstance(): void;
}

/** The kubelet rotates a log at most this often, so a file that was skipped leaves a pause at least this long. */
const rotationSeconds = 3;
const nowSeconds = (): number => Math.floor(Date.now() / 1000);

/** Copies what pods/log has beyond the spool's cursor, and reports what it no longer has. */
export class LogCopier {
  readonly #options: CopierOptions;
  /** The last reply that ended cleanly. If its instance cannot be read again, its unterminated last line is here. */
  #unconfirmed: ReplyReader | undefined;

  constructor(options: CopierOptions) {
    this.#options = options;
  }

  /** Reads the latest instance until its reply ends. Resolves to undefined if the container has not started. */
  async pass(state: ContainerState, read: 'follow' | 'current', signal: AbortSignal): Promise<Pass | undefined> {
    const { relay, spool, onOpen } = this.#options;
    const since = resumeSeconds(spool.cursor.position);
    const openedAt = nowSeconds();
    const reply = await relay.log({ read, since }, signal);
    if (!reply) return undefined;
    try {
      // Replies never name their instance, and `state` may be stale. So the previous one is always asked for, and only
      // now: whatever restarts in between, it is not older than the one just before `reply`.
      const previous = await this.#copyPrevious(since, signal);
      const countRestarts = (reader: ReplyReader): void => {
        // Between two runs, "previous" is the latest instance too.
        const replaysPrevious = previous.newLines > 0 && (reader.foundPosition || (reader.stamped && !reader.newLines));
        const sameInstance = state.phase === 'waiting' || replaysPrevious;
        this.#countRestarts(state.restarts, previous.readable && !sameInstance);
      };
      onOpen();
      const reader = await this.#copy(reply, signal, { openedAt, onRead: countRestarts });
      const ending = endingOf(reader);
      if (ending.kind !== 'failed') countRestarts(reader);
      if (ending.kind === 'clean' && reader.leftover().stamped) this.#unconfirmed = reader;
      const closeInstance = (): void => this.#closeInstance(reader, ending);
      return { ending, newLines: reader.newLines, closeInstance };
    } finally {
      reply.cancel();
    }
  }

  async #copyPrevious(
    since: number | undefined,
    signal: AbortSignal,
  ): Promise<{ readable: boolean; newLines: number }> {
    const reply = await this.#options.relay.log({ read: 'previous', since }, signal);
    if (!reply) return { readable: false, newLines: 0 };
    const reader = await this.#copy(reply, signal);
    const { kind } = endingOf(reader);
    if (kind !== 'clean') {
      // The position is not in this reply or the next, so the next reports the gap.
      return { readable: false, newLines: reader.newLines };
    }
    this.#store(reader, reader.end());
    if (reader.foundPosition || reader.newLines > 0) this.#options.spool.note({ ended: true });
    return { readable: true, newLines: reader.newLines };
  }

  async #copy(
    reply: StreamedReply,
    signal: AbortSignal,
    live?: { openedAt: number; onRead(reader: ReplyReader): void },
  ): Promise<ReplyReader> {
    const { container, spool, quiet, losses, replayMs } = this.#options;
    let receivedAt = 0;
    let suspectPause: number | undefined;
    const reader = new ReplyReader(spool.cursor.position, {
      positionMissing: () => this.#positionMissing(),
      pause(from, to) {
        const wasBehind = receivedAt - from >= rotationSeconds;
        if (live && wasBehind && to - from >= rotationSeconds && to >= live.openedAt) suspectPause = from;
      },
      lineCut: (bytes) =>
        losses.gap('stdout_line_cut', bytes, `a line of container ${container} is cut at ${maxLineBytes} bytes`),
      unstamped: (bytes) =>
        losses.gap('stdout_unstamped', bytes, `text with no timestamp amid the log of ${container} is left out`),
    });
    let isOpen = true;
    const isBlank = (): boolean => isOpen && !reader.stamped;
    const replayDue = live && setTimeout(() => this.#checkBlank(isBlank, signal), replayMs);
    try {
      quiet.start();
      for await (const chunk of reply.body) {
        quiet.stop(chunk.length);
        const lines = reader.push(chunk);
        receivedAt = nowSeconds();
        this.#store(reader, lines);
        if (lines.length > 0) live?.onRead(reader);
        if (suspectPause !== undefined) await this.#checkPause(suspectPause, signal);
        suspectPause = undefined;
        await spool.room(signal);
        quiet.start();
      }
    } catch (error) {
      live?.onRead(reader);
      throw error;
    } finally {
      isOpen = false;
      clearTimeout(replayDue);
      quiet.stop(0);
    }
    return reader;
  }

  #store(reader: ReplyReader, lines: Buffer): void {
    const { spool } = this.#options;
    if (lines.length === 0) return;
    this.#unconfirmed = undefined;
    spool.append(lines, { ...spool.cursor, position: reader.position, ended: false });
  }

  #closeInstance(reader: ReplyReader, ending: ReplyEnding): void {
    this.#store(reader, reader.end(ending.kind === 'unwatched' ? ending.errorBytes : 0));
    const { position, ended } = this.#options.spool.cursor;
    if (ended) return;
    if (position && !reader.foundPosition && reader.newLines === 0) this.#positionMissing();
    else if (!position && ending.kind === 'removed') this.#gap('stdout_restarts', 'the node has removed its log');
    this.#options.spool.note({ ended: true });
  }

  #positionMissing(): void {
    const { position, ended } = this.#options.spool.cursor;
    if (ended || !position) return;
    if (this.#unconfirmed) this.#store(this.#unconfirmed, this.#unconfirmed.end());
    this.#rotatedAfter(position.seconds, 'while the stream was closed');
  }

  /** A kubelet whose reader lags by two rotations goes straight to the newest file, and says nothing. */
  async #checkPause(fromSeconds: number, signal: AbortSignal): Promise<void> {
    const head = await this.#head(signal);
    const stamp = new StampReader();
    const sameFile = head && stamp.read(head, 0, head.length) >= 0 && stamp.seconds <= fromSeconds;
    if (!sameFile) this.#rotatedAfter(fromSeconds, 'while the reader was behind');
  }

  /** A stream that replays nothing may be on a new, empty file. The app may never print again, so this cannot wait. */
  async #checkBlank(isBlank: () => boolean, signal: AbortSignal): Promise<void> {
    const { spool, container, log } = this.#options;
    if (!isBlank() || !spool.cursor.position || spool.cursor.ended) return;
    if ((await this.#head(signal))?.length !== 0 || !isBlank()) return;
    try {
      this.#positionMissing();
      spool.note({ ended: true });
    } catch (error) {
      log.warn({ container }, `cannot spool stdout: ${describeError(error)}`);
    }
  }

  /** The first bytes of the current log file, if they can be had. */
  #head(signal: AbortSignal): Promise<Buffer | undefined> {
    return this.#options.relay
      .log({ read: 'head' }, signal)
      .then((reply) => reply && startOf(reply))
      .catch(() => undefined);
  }

  #countRestarts(restarts: number, readPrevious: boolean): void {
    const { spool } = this.#options;
    const before = spool.cursor.restarts ?? -1;
    if (restarts <= before) return;
    const missed = restarts - before - (readPrevious ? 2 : 1);
    if (missed > 0)
      this.#gap('stdout_restarts', `${missed} of its runs ended unread, and the API has only the last two`);
    spool.note({ restarts });
  }

  #rotatedAfter(seconds: number, when: string): void {
    const time = new Date(seconds * 1000).toISOString();
    this.#gap('stdout_rotated', `the node rotated or removed its log ${when}, after the line of ${time}`);
  }

  #gap(reason: string, cause: string): void {
    const { container, losses } = this.#options;
    const advice = 'The stdout mode "node" reads rotated files too.';
    losses.gap(reason, 0, `stdout of container ${container} may have a gap: ${cause}. ${advice}`);
  }
}
