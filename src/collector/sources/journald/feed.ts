import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describeError, errorCode } from '../../../errors.ts';
import type { JournaldFeedOptions } from '../../../language/sources/journald.ts';
import { pause } from '../../runtime/waiting.ts';
import type { NodeInputs } from '../file/node-inputs.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { LineCutter } from '../shared/line-cutter.ts';
import type { LineParcel } from '../shared/parcel.ts';
import { type JournalPlace, loadPlace, placeSaver } from './cursor.ts';
import { parseEntry, wantedFields } from './entry.ts';

const maxEntryBytes = 1024 ** 2;
const restartMs = 2000;
const checkMs = 10_000;

/** Follows the journal from the last entry that every sink has settled. What the inbox has no room for waits there. */
export async function openJournald(options: JournaldFeedOptions, host: FeedHost, node?: NodeInputs): Promise<Feed> {
  const { directory } = options;
  const where = directory
    ? [`--directory=${node?.hostDirectory(directory) ?? directory}`]
    : node
      ? [`--root=${node.host}/`]
      : [];
  // Without --merge, only the current boot would be followed.
  const journal = [...where, '--merge', '--quiet', '--no-pager', '--output=json'];
  await checkJournal(journal, directory ?? '/var/log/journal or /run/log/journal', node !== undefined);
  return new JournalFeed(journal, options, host);
}

/** journalctl would follow a journal that is not there, and say nothing. */
async function checkJournal(journal: string[], where: string, isAgent: boolean): Promise<void> {
  const latest = [...journal, '--lines=1', '--output-fields=PRIORITY'];
  const { stdout } = await promisify(execFile)('journalctl', latest, { timeout: checkMs }).catch((error) => {
    const remedy = isAgent ? 'set agent.image to one built with --target agent' : 'install systemd';
    const cause =
      errorCode(error) === 'ENOENT' ? `journalctl is missing: ${remedy}` : String(error.stderr || error).trim();
    throw new Error(`cannot read the journal: ${cause}`);
  });
  const remedy = isAgent ? 'add its directory to agent.hostPaths' : 'set directory, or run as a user who may read it';
  if (stdout === '') throw new Error(`there is no journal in ${where}: ${remedy}`);
}

class JournalFeed implements Feed {
  readonly address = 'journald';
  readonly connections = 2;
  readonly canReadAgain = true;
  problem: string | undefined;
  readonly #journal: string[];
  readonly #units: string[];
  readonly #host: FeedHost;
  readonly #save: (place: JournalPlace) => void;
  readonly #stopping = new AbortController();
  /** Of the last entry that was put. */
  #place: JournalPlace;

  constructor(journal: string[], { units, readFromTail }: JournaldFeedOptions, host: FeedHost) {
    const path = join(host.directory, 'cursor.json');
    this.#journal = journal;
    this.#units = units;
    this.#host = host;
    this.#save = placeSaver(path, host.log);
    this.#place = loadPlace(path, host.log) ?? { units, since: readFromTail ? Date.now() : undefined };
    if (this.#place.since !== undefined) this.#save(this.#place);
    void this.#run();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const cause = await this.#follow(signal).catch(describeError);
      if (signal.aborted) return;
      const problem = `journalctl has stopped, and is started again: ${cause}`;
      if (problem !== this.problem) this.#host.log.error(problem);
      this.problem = problem;
      await pause(restartMs, signal);
    }
  }

  /** Resolves to what journalctl said as it ended. */
  async #follow(signal: AbortSignal): Promise<string> {
    const { cursor, since, units } = this.#place;
    // Not --after-cursor, which skips an entry when the cursor's own is gone or is filtered out.
    const from = cursor ? [`--cursor=${cursor}`] : since === undefined ? [] : [`--since=@${(since / 1000).toFixed(3)}`];
    const which = [...this.#units.map((unit) => `--unit=${unit}`), `--output-fields=${wantedFields.join(',')}`];
    const child = spawn('journalctl', [...this.#journal, '--follow', '--no-tail', '--all', ...which, ...from], {
      stdio: ['ignore', 'pipe', 'pipe'],
      signal,
    });
    const closed = once(child, 'close').then(([code, killer]) => `it ended with ${killer ?? code}`, describeError);
    let complaint = '';
    child.stderr.on('data', (bytes: Buffer) => {
      complaint = bytes.toString('utf8', 0, 500).trim();
    });
    const cutter = new LineCutter(maxEntryBytes);
    let expected = units.join() === this.#units.join() ? cursor : undefined;
    try {
      for await (const bytes of child.stdout) {
        if (signal.aborted) break;
        for (const parcel of cutter.push(bytes)) {
          if (expected && !parcel.isCut && !parcel.lines.includes(expected)) this.#reportGap();
          expected = undefined;
          this.#put(parcel);
        }
        this.problem = undefined;
        await this.#host.hasRoom();
      }
    } finally {
      child.kill();
    }
    const ending = await closed;
    return complaint || ending;
  }

  #reportGap(): void {
    this.#host.gap('the last entry that was sent is no longer in the journal, so some after it may be lost too');
  }

  #put({ lines, isCut }: LineParcel): void {
    // Half an entry cannot be parsed, so it goes as it is, marked as cut.
    if (isCut) return void this.#host.put({ lines, isCut });
    const before = this.#place.cursor;
    const entries = lines.toString().trimEnd().split('\n').map(parseEntry);
    const text = entries.map(({ cursor, line }) => (cursor === before ? '' : line)).join('');
    const place = { cursor: entries.at(-1)?.cursor, units: this.#units };
    this.#place = place;
    if (text !== '') this.#host.put({ lines: Buffer.from(text), onSettled: () => this.#save(place) });
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
  }
}
