// Logs on a volume that outlives the Pod get a copy of their offsets beside them, for the next Pod to start from.
import { lstatSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { describeError } from '../../../../errors.ts';
import type { SourceConfig } from '../../../../language/pipeline.ts';
import type { Logger } from '../../../../log.ts';
import { isWithin, stateFolder } from '../../../../paths.ts';
import { fileNameFor, replaceFile } from '../../../runtime/state-files.ts';
import type { SourcePlan } from '../plan.ts';
import { localPath, resolveInRoot } from '../tail/confine.ts';
import { readOffsets } from './offset-file.ts';
import type { SavedOffsets, SavedSource } from './saved.ts';

export function lastingFileName(pipelineId: string, sink: string, { container, options }: SourceConfig): string {
  return `${fileNameFor([pipelineId, sink, container, options.name].join(' '))}.json`;
}

export class LastingOffsets {
  /** Why the latest write failed. */
  problem: string | undefined;
  readonly #plan: SourcePlan;
  readonly #sink: string;
  readonly #fileName: string;
  readonly #log: Logger;
  readonly #written = new Map<string, string>();

  constructor(plan: SourcePlan, pipelineId: string, sink: string, log: Logger) {
    this.#plan = plan;
    this.#sink = sink;
    this.#fileName = lastingFileName(pipelineId, sink, plan.source);
    this.#log = log;
  }

  read(): SavedSource | undefined {
    const found = this.#mounts().flatMap((mount) => {
      const copies = this.#places(mount).map((path) => readOffsets(path, this.#log));
      return copies.find((copy) => typeof copy === 'object')?.sources ?? [];
    });
    const [first] = found;
    return first && { ...first, files: found.flatMap(({ files }) => files) };
  }

  /** Nothing is written until the app has logs there: some apps refuse to set up a volume that is not empty. */
  write(source: SavedSource): void {
    for (const mount of this.#mounts()) {
      const files = source.files.filter(({ path }) => isWithin(path, mount));
      const text = JSON.stringify({
        version: 1,
        sink: this.#sink,
        sources: [{ ...source, files }],
      } satisfies SavedOffsets);
      const summary = `${crc32(text)} ${text.length}`;
      if (summary === this.#written.get(mount) || (files.length === 0 && !this.#written.has(mount))) continue;
      const error = this.#writeFirst(this.#places(mount), text);
      const problem =
        error &&
        `cannot keep offsets in ${mount}, so a recreated Pod will send its files again: ${error}. ` +
          'Let the sidecar write there with the annotation sidecar.loggie.io/run-as-user, or with securityContext.fsGroup ' +
          'unless it is a hostPath or NFS. If no later Pod reads these files, set sidecar.loggie.io/durable-offsets: "false"';
      if (problem && problem !== this.problem) this.#log.warn(problem);
      this.problem = problem;
      if (!problem) this.#written.set(mount, summary);
    }
  }

  #writeFirst(paths: readonly string[], text: string): string | undefined {
    let failure = 'no directory is usable';
    for (const path of paths) {
      try {
        replaceFile(path, text);
        return undefined;
      } catch (error) {
        failure = describeError(error);
      }
    }
    return failure;
  }

  #mounts(): readonly string[] {
    return this.#plan.input.kind === 'files' ? this.#plan.input.durable : [];
  }

  /** The log directories on the mount, then the mount itself, in case those are closed to the sidecar. */
  #places(mount: string): string[] {
    const { input, selection } = this.#plan;
    if (input.kind !== 'files') return [];
    const root = { id: '', directory: input.root, ended: false };
    const bases = selection.globs.map(({ base }) => base).filter((base) => isWithin(base, mount));
    return [...new Set([...bases.sort(), mount])].flatMap((directory) => {
      try {
        const folder = `${localPath(root, resolveInRoot(root, directory))}/${stateFolder}`;
        // The app owns this directory, and a link must not send the sidecar's writes elsewhere.
        return lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink() ? [] : `${folder}/${this.#fileName}`;
      } catch {
        return [];
      }
    });
  }
}
