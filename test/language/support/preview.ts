import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { execa } from 'execa';

const cli = resolve('dist/cli/main.js');

/** A folder with these files in it, and a way to run the built `tailcar preview` there. */
export function workspace({ onTestFinished }, files) {
  const directory = mkdtempSync(join(tmpdir(), 'preview-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content);
  const preview = (args, options = {}) =>
    execa(process.execPath, [cli, 'preview', ...args], { cwd: directory, reject: false, ...options });
  return { directory, preview };
}

export const eventsIn = (stdout) =>
  stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export function pipelinesFile({ source = {}, interceptors = [] } = {}) {
  const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'], ...source }];
  return JSON.stringify({ pipelines: [{ name: 'bar', sources, interceptors, sink: { type: 'dev' } }] });
}
