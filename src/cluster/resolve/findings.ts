import type { Problem } from '../../language/schema/problems.ts';

export interface Finding extends Problem {
  /** The fault lies in another object, which may be applied next. Such an error stops a pipeline, but no apply. */
  pending?: boolean;
  /** Only a Secret's value shows it, so no admission reply may tell of it. */
  bySecret?: boolean;
}

export function asJudgedAtApply(findings: readonly Finding[]): Problem[] {
  return findings
    .filter(({ bySecret }) => !bySecret)
    .map(({ pending, ...problem }) => (pending ? { ...problem, severity: 'warning' } : problem));
}
