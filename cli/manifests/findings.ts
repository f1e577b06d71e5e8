import { formatProblem, type Problem } from '../../src/language/schema/problems.ts';
import type { Manifest } from './parse.ts';
import { metadataOf } from './pod-template.ts';

/** Prints problems on stderr as compilers do, and sets the exit code once one of them is an error. */
export class Findings {
  readonly counts = { error: 0, warning: 0 };

  add(place: string, problem: Problem): void {
    this.counts[problem.severity]++;
    if (problem.severity === 'error') process.exitCode = 1;
    console.error([place, problem.severity, formatProblem(problem)].filter(Boolean).join(': '));
  }

  about(manifest: Manifest, problem: Problem): void {
    const { name, namespace } = metadataOf(manifest.object);
    const subject = [manifest.object.kind, [namespace, name].filter(Boolean).join('/')].filter(Boolean).join(' ');
    const message = subject ? `${subject}: ${formatProblem(problem)}` : formatProblem(problem);
    this.add(`${manifest.file}:${manifest.lineOf(problem)}`, { severity: problem.severity, path: [], message });
  }
}
