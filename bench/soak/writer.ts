import { execFile } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const linesPerWrite = 500;
const linesPerRotation = 100_000;

export const numberedLine = (number: number): string =>
  `n=${number} order "accepted" für ${'x'.repeat((number + 1) % 64)}`;

/** Writes numbered lines to two files, which real logrotate rotates: one by renaming, one by copytruncate. */
export class Writer {
  written = 0;
  rotations = 0;
  readonly #directory: string;

  constructor(directory: string) {
    this.#directory = directory;
    const rules = Object.entries({ 'a.log': 'create', 'b.log': 'copytruncate' }).map(
      ([name, mode]) => `${join(directory, name)} {\n${mode}\nrotate 200\n}\n`,
    );
    writeFileSync(join(directory, 'logrotate.conf'), rules.join(''));
  }

  /** Nothing is written during a rotation: copytruncate itself destroys what comes between its copy and its truncation. */
  async writeSome(): Promise<void> {
    for (const name of ['a.log', 'b.log']) {
      const lines = Array.from({ length: linesPerWrite }, () => `${numberedLine(this.written++)}\n`);
      appendFileSync(join(this.#directory, name), lines.join(''));
    }
    if (this.written % linesPerRotation !== 0) return;
    const options = ['--force', '--state', join(this.#directory, 'logrotate.state')];
    await promisify(execFile)('logrotate', [...options, join(this.#directory, 'logrotate.conf')]);
    this.rotations += 2;
  }
}
