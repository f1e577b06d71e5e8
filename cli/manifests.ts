// The one reader behind every command's -f.
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describeError } from '../src/errors.ts';
import { decodeConfigText } from '../src/language/schema/decode-text.ts';
import { type Manifest, parseManifests } from './manifests/parse.ts';

export type { Manifest };

export interface InputFile {
  file: string;
  text: string;
}

const largestFile = 32 * 1024 ** 2;

/** Throws an error that names the file, and the line where there is one. */
export async function readManifests(paths: readonly string[]): Promise<Manifest[]> {
  return (await readInputFiles(paths)).flatMap(({ file, text }) => parseManifests(text, file));
}

export async function readInputFiles(paths: readonly string[]): Promise<InputFile[]> {
  const files: InputFile[] = [];
  for (const path of paths) {
    for (const file of await naming(path, () => listFiles(path))) {
      const name = file === '-' ? 'stdin' : file;
      files.push({ file: name, text: await naming(name, () => readText(file)) });
    }
  }
  return files;
}

/** Like kubectl, it does not look into a folder's folders. */
async function listFiles(path: string): Promise<string[]> {
  if (path === '-' || !(await stat(path)).isDirectory()) return [path];
  const entries = await readdir(path, { withFileTypes: true });
  const names = entries.filter((entry) => !entry.isDirectory() && /^[^.].*\.(ya?ml|json)$/i.test(entry.name));
  if (names.length === 0) throw new Error('the folder holds no .yaml, .yml or .json file');
  return names.map(({ name }) => join(path, name)).sort();
}

async function readText(file: string): Promise<string> {
  if (file !== '-' && (await stat(file)).size > largestFile)
    throw new Error(`is larger than the limit of ${largestFile} bytes`);
  return decodeConfigText(await (file === '-' ? buffer(process.stdin) : readFile(file)));
}

async function naming<T>(file: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw new Error(`${file}: ${describeError(error)}`);
  }
}
