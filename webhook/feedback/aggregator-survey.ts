// Adds to a survey the aggregators' Pods.
import type { Trouble } from '../../src/cluster/protocol.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { pipelineId } from '../../src/cluster/resolve/pod-pipelines.ts';
import { withoutSecrets } from '../../src/without-secrets.ts';
import type { Aggregators } from '../aggregators/aggregators.ts';
import type { ClusterState } from '../cluster/state.ts';
import { add, addTrouble, type Survey } from './survey.ts';
import { sinkInWords, type Told } from './trouble-text.ts';

export function surveyAggregators(survey: Survey, state: ClusterState, aggregators: Aggregators): void {
  for (const name of Object.keys(state.catalog.settings.aggregators)) {
    const { configs, revision, secrets } = aggregators.view(name);
    const polls = new Map(aggregators.followersOf(name).map(({ pod, poll }) => [pod.uid, poll]));
    for (const [key, { uid }] of state.aggregatorPods.of(name)) {
      const poll = polls.get(uid);
      for (const config of configs) {
        const [tally, id] = [survey.of(config.ref), pipelineId(config.ref)];
        tally.pods++;
        tally.collectors.add('aggregator');
        if (poll?.revision !== revision || !config.pipeline) continue;
        const error = poll.errors.find((one) => one.id === id);
        if (error) add(tally.failed, withoutSecrets(error.message, secrets), key);
        else tally.applied.push(key);
        for (const trouble of poll.troubles ?? []) {
          const told = trouble.id === id ? inWords(trouble, config) : undefined;
          if (told) addTrouble(tally, told, key);
        }
      }
    }
  }
}

function inWords(trouble: Trouble, config: ConfigState): Told | undefined {
  const { name, container, cause } = trouble;
  if (container === undefined) return sinkInWords(trouble, config);
  if (cause !== 'unreadable' || !config.pipeline?.aggregatorSources?.some((one) => one.name === name)) return undefined;
  return { reason: 'sourceUnreadable', message: `source "${name}" cannot be read`, degrades: true };
}
