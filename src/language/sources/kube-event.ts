import {
  duration,
  flag,
  listOf,
  type Output,
  optional,
  refine,
  type Schema,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { feedSource } from './feed.ts';

/** Empty is as good as unset, as in Loggie. */
function name(pattern: RegExp, rule: string): Schema<string | undefined> {
  return refine(text, (value) => {
    if (value && !pattern.test(value)) throw new Error(`must be ${rule}`);
    return value || undefined;
  });
}

export const kubeEventSourceSchema = feedSource(
  'kubeEvent',
  'Follows the Kubernetes Events of all namespaces, on one replica at a time. Each new Event and each change of one ' +
    'gives an event, whose body is the object as JSON.',
  {
    blackListNamespaces: withDefault(listOf(text), [], 'Namespaces whose Events are skipped.'),
    watchLatestEvents: withDefault(flag, false, 'On the first start, skip Events that last happened some time before.'),
    latestEventsPreviousTime: withDefault(duration, '30s', 'That time.'),
    electionNamespace: optional(
      name(/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/, "a namespace's name"),
      "Holds the Lease, in which the source's progress is stored. Unset: the aggregator's namespace, or the kubeconfig's.",
    ),
    electionKey: optional(
      name(/^[a-z\d][a-z\d.-]{0,199}$/, 'up to 200 lower-case letters, digits, dots and dashes'),
      "The start of the Lease's name, which ends in a hash of the pipeline's and the source's. Unset: the aggregator's.",
    ),
    kubeconfig: optional(
      text,
      "For `tailcar run`. Unset: `KUBECONFIG`, `~/.kube/config`, or the Pod's ServiceAccount.",
    ),
    master: unsupported('name the server in the kubeconfig'),
    bufferSize: unsupported('what is read ahead is set by the memory limit'),
  },
);

export type KubeEventFeedOptions = Output<typeof kubeEventSourceSchema>['feed'];
