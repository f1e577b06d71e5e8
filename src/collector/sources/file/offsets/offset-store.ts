import { join } from 'node:path';
import { describeError } from '../../../../errors.ts';
import type { Logger } from '../../../../log.ts';
import { replaceFile } from '../../../runtime/state-files.ts';
import { appendToJournal, clearJournal, type Progress, replayJournal } from './journal.ts';
import { readOffsets } from './offset-file.ts';
import type { SavedOffsets, SavedSource } from './saved.ts';

/** One lane's offsets on disk. Nothing here throws: with a full disk the lines still ship, and a restart repeats some. */
export class OffsetStore {
  /** Why the latest write failed. */
  problem: string | undefined;
  readonly #path: string;
  readonly #journalPath: string;
  readonly #log: Logger;
  /** Names the file that was written last. Absent until then, and after a save that failed. */
  #serial: string | undefined;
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
    if (text === this.#written) return;
    this.#serial = undefined;
    this.#attempt(() => {
      const serial = Math.random().toString(36).slice(2);
      replaceFile(this.#path, `${text.slice(0, -1)},"serial":"${serial}"}`);
      clearJournal(this.#journalPath);
      this.#serial = serial;
      this.#written = text;
      this.problem = undefined;
    });
  }

  /** Sources are numbered as in the latest save. */
  note(progress: readonly Progress[]): void {
    const serial = this.#serial;
    if (serial === undefined || progress.length === 0) return;
    this.#written = '';
    this.#attempt(() => appendToJournal(this.#journalPath, serial, progress));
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
