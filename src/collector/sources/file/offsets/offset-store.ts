import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describeError } from '../../../../errors.ts';
import type { Logger } from '../../../../log.ts';
import { replaceFile } from '../../../runtime/state-files.ts';
import { appendToJournal, clearJournal, replayJournal } from './journal.ts';
import { readOffsets } from './offset-file.ts';
import type { SavedFile, SavedOffsets, SavedSource } from './saved.ts';

/** One lane's offsets on disk. Nothing here throws: with a full disk the lines still ship, and a restart repeats some. */
export class OffsetStore {
  /** Why the latest write failed. */
  problem: string | undefined;
  readonly #path: string;
  readonly #journalPath: string;
  readonly #log: Logger;
  /** Names the file that was written last. Absent until then, and after a save that failed. */
  #serial: string | undefined;
  /** The checksum and length of what was saved last, unless the journal has added to it. */
  #written = '';

  constructor(directory: string, log: Logger) {
    this.#path = join(directory, 'offsets.json');
    this.#journalPath = join(directory, 'offsets.journal');
    this.#log = log;
  }

  load(): SavedOffsets | 'missing' | 'damaged' {
    const offsets = readOffsets(this.#path, this.#log);
    if (typeof offsets === 'object') replayJournal(this.#journalPath, offsets);
    return offsets;
  }

  save(sink: string, sources: SavedSource[]): void {
    const text = JSON.stringify({ version: 1, sink, sources } satisfies SavedOffsets);
    const summary = `${crc32(text)} ${text.length}`;
    if (summary === this.#written) return;
    this.#serial = undefined;
    this.#attempt(() => {
      const serial = Math.random().toString(36).slice(2);
      replaceFile(this.#path, `${text.slice(0, -1)},"serial":"${serial}"}`);
      clearJournal(this.#journalPath);
      this.#serial = serial;
      this.#written = summary;
      this.problem = undefined;
    });
  }

  /** Whether `note` can add to what is stored. */
  get hasJournal(): boolean {
    return this.#serial !== undefined && this.problem === undefined;
  }

  /** Sources are numbered as in the latest save. */
  note(source: number, files: Iterable<{ save(): SavedFile }>): void {
    const serial = this.#serial;
    if (serial === undefined) return;
    this.#written = '';
    this.#attempt(() => appendToJournal(this.#journalPath, serial, source, files));
  }

  #attempt(write: () => void): void {
    try {
      write();
    } catch (error) {
      const problem = `cannot save offsets, so a restart will repeat lines: ${describeError(error)}`;
      if (problem !== this.problem) this.#log.warn(problem);
      this.problem = problem;
    }
  }
}
