import { isDeepStrictEqual } from 'node:util';
import type { ObjectName } from '../../server/kube/objects.ts';
import { isAccessAnnotation } from '../../src/cluster/resources/allowed-namespaces.ts';
import { isResourceKind } from '../../src/cluster/resources/reference.ts';
import { formatProblem, type Problem } from '../../src/language/schema/problems.ts';
import type { YamlReadings } from '../../src/language/schema/yaml.ts';
import { isRecord } from '../../src/objects.ts';
import { validate } from '../admission/validate.ts';
import { overBudget } from '../cluster/namespace-budget.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Decide, Decision } from './review.ts';

const maxMessages = 10;
const maxMessageLength = 1000;

export type HasRoomFor = (config: ObjectName, object: Record<string, unknown>) => boolean;

export function validateHook({ catalog, pods }: ClusterState, hasRoomFor?: HasRoomFor): Decide {
  return ({ kind, namespace, object, oldObject, subResource }, { inTurn, readYaml }) => {
    if (!isResourceKind(kind.kind) || !object || subResource) return { result: 'allowed' };
    // An object that is already broken must still take a label, or lose a finalizer.
    if (oldObject && isDeepStrictEqual(judgedPart(object), judgedPart(oldObject))) {
      return { result: 'allowed', reason: 'unchanged' };
    }
    const name = String(isRecord(object.metadata) ? object.metadata.name : '');
    if (kind.kind === 'LogConfig' && hasRoomFor?.({ namespace, name }, object) === false)
      return decisionOn([overBudget]);
    const decide = (readings?: YamlReadings): Decision =>
      decisionOn(validate(object, catalog, pods.values(), oldObject ?? undefined, readings));
    // Of a config, only the new version is read.
    const reading = readYaml(object, String(object.kind).endsWith('LogConfig') ? undefined : oldObject);
    return reading?.then((readings) => inTurn(() => decide(readings))) ?? decide();
  };
}

function decisionOn(problems: Problem[]): Decision {
  const [errors, warnings] = [messagesOf(problems, 'error'), messagesOf(problems, 'warning')];
  if (errors.length === 0) return { result: 'allowed', warnings };
  return { result: 'denied', message: errors.join('\n'), warnings };
}

function judgedPart({ spec, metadata }: Record<string, unknown>): unknown {
  const annotations = isRecord(metadata) && isRecord(metadata.annotations) ? metadata.annotations : {};
  return [spec, Object.entries(annotations).filter(([name]) => isAccessAnnotation(name))];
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
