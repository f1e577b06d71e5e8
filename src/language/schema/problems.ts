export type Path = readonly (string | number)[];

/** An error makes a config unusable; a warning leaves it running. */
export interface Problem {
  severity: 'error' | 'warning';
  path: Path;
  message: string;
  /** The line in the YAML text that the path points into, where known. */
  line?: number;
}

/** `value` is absent exactly when one of the problems is an error. */
export interface Parsed<T> {
  value?: T;
  problems: Problem[];
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some((problem) => problem.severity === 'error');
}

export function formatPath(path: Path): string {
  return path.map((key, index) => (typeof key === 'number' ? `[${key}]` : index === 0 ? key : `.${key}`)).join('');
}

export function formatProblem({ path, line, message }: Problem): string {
  const place = [formatPath(path), line === undefined ? '' : `(line ${line})`].filter(Boolean).join(' ');
  return place ? `${place}: ${message}` : message;
}
