import type { Problem } from '../../language/schema/problems.ts';

export interface Finding extends Problem {
  /** The fault lies in another object, which may be applied next. Such an error stops a pipeline, but no apply. */
  pending?: boolean;
}

export function asJudgedAtApply(findings: readonly Finding[]): Problem[] {
  return findings.map(({ pending, ...problem }) => (pending ? { ...problem, severity: 'warning' } : problem));
}
