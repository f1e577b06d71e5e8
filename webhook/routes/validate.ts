import { isDeepStrictEqual } from 'node:util';
import { isResourceKind } from '../../src/cluster/resources/reference.ts';
import { formatProblem, type Problem } from '../../src/language/schema/problems.ts';
import { validate } from '../admission/validate.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Decide } from './review.ts';

const maxMessages = 10;
const maxMessageLength = 1000;

export function validateHook({ catalog, pods }: ClusterState): Decide {
  return ({ kind, object, oldObject, subResource }) => {
    if (!isResourceKind(kind.kind) || !object || subResource) return { result: 'allowed' };
    // An object that is already broken must still take a label, or lose a finalizer.
    if (oldObject && isDeepStrictEqual(object.spec, oldObject.spec)) return { result: 'allowed', reason: 'unchanged' };
    const problems = validate(object, catalog, pods.values());
    const [errors, warnings] = [messagesOf(problems, 'error'), messagesOf(problems, 'warning')];
    if (errors.length === 0) return { result: 'allowed', warnings };
    return { result: 'denied', message: errors.join('\n'), warnings };
  };
}

function messagesOf(problems: Problem[], severity: Problem['severity']): string[] {
  const all = problems.filter((problem) => problem.severity === severity);
  // The API server drops a warning that holds a control character.
  const shown = all.slice(0, maxMessages).map((one) =>
    formatProblem(one)
      .slice(0, maxMessageLength)
      .replace(/\p{Cc}/gu, ' '),
  );
  return all.length > shown.length ? [...shown, `and ${all.length - shown.length} more`] : shown;
}
