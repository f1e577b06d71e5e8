// Which custom resources are ours to report on. Loggie's agents read the same kinds.
import * as v from 'valibot';

const requirement = v.object({ key: v.string(), operator: v.string(), values: v.nullish(v.array(v.string()), []) });
const selectorSchema = v.object({
  matchLabels: v.nullish(v.record(v.string(), v.string()), {}),
  matchExpressions: v.nullish(v.array(requirement), []),
});

/** A Kubernetes label selector as a test. Throws if it is malformed. */
export function labelMatcher(selector: unknown): (labels: Record<string, string>) => boolean {
  const { matchLabels, matchExpressions } = v.parse(selectorSchema, selector);
  const exact = Object.entries(matchLabels).map(([key, value]) => ({ key, operator: 'In', values: [value] }));
  const requirements = [...exact, ...matchExpressions];
  return (labels) =>
    requirements.every(({ key, operator, values }) => {
      const value = Object.hasOwn(labels, key) ? labels[key] : undefined;
      const found = value !== undefined && (operator.endsWith('In') ? values.includes(value) : true);
      return found === (operator === 'In' || operator === 'Exists');
    });
}
