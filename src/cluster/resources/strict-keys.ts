// An unknown key is only a warning, as in Loggie, except where ignoring it would widen who gets logs or credentials.
import type { Problem } from '../../language/schema/problems.ts';
import { didYouMean } from '../../near-match.ts';

const ignored = 'unknown key, ignored';

const narrowingKeys = [
  'labelSelector',
  'namespaceSelector',
  'excludeNamespaceSelector',
  'workloadSelector',
  'allowedNamespaces',
];

export function refusingUnknownKeys(problems: readonly Problem[]): Problem[] {
  return problems.map((problem) =>
    problem.message.startsWith(ignored)
      ? { ...problem, severity: 'error', message: problem.message.replace(ignored, 'unknown key') }
      : problem,
  );
}

/** For places where no key that narrows a selection belongs. */
export function refusingMisplacedKeys<T extends Problem>(problems: readonly T[]): T[] {
  return problems.map((problem) => {
    const key = String(problem.path.at(-1));
    if (!problem.message.startsWith(ignored) || !didYouMean(key, narrowingKeys)) return problem;
    const home = didYouMean(key, ['allowedNamespaces']) ? 'the spec of a Sink or an Interceptor' : 'spec.selector';
    return { ...problem, severity: 'error', message: `would limit nothing here: it belongs in ${home}` };
  });
}
