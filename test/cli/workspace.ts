import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { execa } from 'execa';

const cli = resolve('dist/cli/main.js');

/** A folder with these files in it, and a way to run the built command there. Objects are written as JSON. */
export function workspace({ onTestFinished }, files = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'tailcar-cli-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const write = (name, content) => {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(
      join(cwd, name),
      typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    );
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  const tailcar = (words, input = '') =>
    execa(process.execPath, [cli, ...words.split(' ')], { cwd, input, reject: false });
  return { write, tailcar };
}
