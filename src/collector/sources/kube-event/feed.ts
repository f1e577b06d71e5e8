import type { KubeEventFeedOptions } from '../../../language/sources/kube-event.ts';
import { optionText } from '../../access/environment.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { leaseSeat, type SoleContext } from '../sole/open-seat.ts';
import { SoleFeed } from '../sole/sole-feed.ts';
import { checkpointSchema, EventFollower } from './follower.ts';

export async function openKubeEvent(
  options: KubeEventFeedOptions,
  host: FeedHost,
  context: SoleContext,
): Promise<Feed> {
  if (!context.kubernetes) throw new Error('a kubeEvent source runs only in an aggregator, or in tailcar run');
  const { client, namespace } = await context.kubernetes.connect(
    optionText('kubeconfig', options.kubeconfig) || undefined,
  );
  const seat = leaseSeat(client, context, {
    namespace: options.electionNamespace ?? namespace,
    prefix: options.electionKey,
  });
  return new SoleFeed(
    {
      address: 'Kubernetes Events',
      connections: 1,
      checkpoint: checkpointSchema,
      begin(term) {
        const follower = new EventFollower(client, options, term, host);
        return () => follower.follow();
      },
    },
    seat,
    host,
  );
}
