import { type FieldPath, isBody } from '../field-path.ts';
import type { Problem } from '../schema/problems.ts';
import type { AnySourceOptions } from '../sources/index.ts';
import { appliesTo, type InterceptorOptions } from './index.ts';
import type { TransformerEntry } from './transformer.ts';

/** After `bodyKey`, `body` names nothing: a mask on it would leave the line as it is, and nobody would know. */
export function movedBodyProblems(
  sources: readonly AnySourceOptions[],
  interceptors: readonly InterceptorOptions[],
): Problem[] {
  return sources.flatMap(({ name, bodyKey }, index): Problem[] => {
    if (!bodyKey || bodyKey === 'body') return [];
    const reader = interceptors.find((one) => appliesTo(one, name) && pathsRead(one).some(isBody));
    if (!reader) return [];
    const message = `moves the body before the ${reader.type} interceptor looks for it: name "${bodyKey}" there, or move it afterwards`;
    return [{ severity: 'warning', path: ['sources', index, 'bodyKey'], message }];
  });
}

function pathsRead(interceptor: InterceptorOptions): FieldPath[] {
  if (interceptor.type === 'jsonDecode') return [['body']];
  if (interceptor.type === 'logAlert') {
    const { matcher, advanced } = interceptor;
    return matcher.contains.length + matcher.regexp.length + advanced.rules.length > 0
      ? [[matcher.target || 'body']]
      : [];
  }
  if (interceptor.type === 'transformer') return interceptor.actions.flatMap(pathsReadBy);
  if (interceptor.type !== 'normalize') return [];
  return interceptor.processors.flatMap((one) => ('target' in one && one.name !== 'addMeta' ? [one.target] : []));
}

function pathsReadBy(entry: TransformerEntry): FieldPath[] {
  if (entry.name !== 'if') return 'key' in entry && !('value' in entry) && entry.name !== 'fmt' ? [entry.key] : [];
  const branches = [...entry.whenTrue, ...entry.whenFalse];
  return [...entry.condition.checks.map(({ key }) => key), ...branches.flatMap(pathsReadBy)];
}
