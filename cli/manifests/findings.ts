import { formatPath, formatProblem, type Problem } from '../../src/language/schema/problems.ts';
import type { Manifest } from './parse.ts';
import { metadataOf } from './pod-template.ts';

/** A problem and its place, as `check -o json` prints it. */
export interface Finding {
  severity: Problem['severity'];
  file?: string;
  line?: number;
  /** Its kind and name. */
  object?: string;
  path?: string;
  message: string;
}

/** Collects problems, and sets the exit code once one of them is an error. */
export class Findings {
  readonly all: Finding[] = [];
  readonly counts = { error: 0, warning: 0 };
  readonly #prints: boolean;

  /** Unless `prints` is off, each goes to stderr as a compiler's would. */
  constructor({ prints = true } = {}) {
    this.#prints = prints;
  }

  /** The problem's line is that of the file. */
  add(file: string | undefined, { line, ...problem }: Problem): void {
    this.#record({ file, line }, problem);
  }

  about(manifest: Manifest, problem: Problem): void {
    const { name, namespace } = metadataOf(manifest.object);
    const object = [manifest.object.kind, [namespace, name].filter(Boolean).join('/')].filter(Boolean).join(' ');
    this.#record({ file: manifest.file, line: manifest.lineOf(problem), object: object || undefined }, problem);
  }

  #record(place: Pick<Finding, 'file' | 'line' | 'object'>, problem: Problem): void {
    const { severity, path, message } = problem;
    this.all.push({ severity, ...place, path: formatPath(path) || undefined, message });
    this.counts[severity]++;
    if (severity === 'error') process.exitCode = 1;
    if (!this.#prints) return;
    const position = [place.file, place.line].filter(Boolean).join(':');
    console.error([position, severity, place.object, formatProblem(problem)].filter(Boolean).join(': '));
  }
}
