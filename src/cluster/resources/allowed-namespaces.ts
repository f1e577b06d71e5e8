// Which namespaces' Pods may be sent a Sink or an Interceptor. No slip of the pen may widen that.
import { listOf, nonEmptyText, optional } from '../../language/schema/options.ts';
import type { Problem } from '../../language/schema/problems.ts';
import { didYouMean } from '../../near-match.ts';
import { allowedNamespacesAnnotation, annotationPrefix, splitNames } from '../annotations.ts';
import { anyValue } from '../selectors.ts';

/** No namespace can have this name. */
const none = '-';
const field = ['spec', 'allowedNamespaces'];
const waysToSay = `write ["${anyValue}"] for all namespaces, or ["${none}"] for none`;

export const allowedNamespacesOption = optional(
  listOf(nonEmptyText),
  `The namespaces whose Pods may use it. \`["${anyValue}"]\` is all, as is an empty list, and \`["${none}"]\` is none.`,
);

export function allowsNamespace(list: readonly string[], namespace: string): boolean {
  return list.length === 0 || list.includes(anyValue) || list.includes(namespace);
}

/** The annotation that stands for the field, or what looks like an attempt at it. */
export function isAccessAnnotation(name: string): boolean {
  return (
    /(^|(loggie|tailcar).*\/)allowed[-_]?namespaces?$/i.test(name) ||
    (name.startsWith(annotationPrefix.slice(0, 4)) && didYouMean(name, [allowedNamespacesAnnotation]) !== '')
  );
}

/** `value` is absent if what was meant cannot be told. */
export function readAllowedNamespaces(
  listed: string[] | undefined,
  annotations: Record<string, string>,
): { value?: string[]; problems: Problem[] } {
  const typo = Object.keys(annotations).find(
    (name) => name !== allowedNamespacesAnnotation && isAccessAnnotation(name),
  );
  if (typo) {
    const message = `unknown annotation; did you mean "${allowedNamespacesAnnotation}"?`;
    return { problems: [{ severity: 'error', path: ['metadata', 'annotations', typo], message }] };
  }
  const annotated = annotations[allowedNamespacesAnnotation];
  const value = [...(listed ?? []), ...splitNames(annotated ?? '')];
  if (value.length > 0 || (!listed && annotated === undefined)) return { value, problems: [] };
  return {
    value,
    problems: [{ severity: 'warning', path: field, message: `is empty, which allows all: ${waysToSay}` }],
  };
}

/** An empty list means all, which is the opposite of what removing its last entry suggests. */
export function lastEntryProblems(before: string[] | undefined, after: string[] | undefined): Problem[] {
  if (!before || after?.length !== 0 || allowsNamespace(before, '')) return [];
  return [{ severity: 'error', path: field, message: `removing the last entry would allow all: ${waysToSay}` }];
}
