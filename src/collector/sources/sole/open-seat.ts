import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { KubeClient, KubernetesAccess } from '../../runtime/kubernetes.ts';
import type { FeedHost } from '../shared/inbox.ts';
import { LeaseSeat } from './lease.ts';
import { fileSeat, type Seat } from './seat.ts';

/** Which source this is, alike in every replica, and the way to their Lease. */
export interface SoleContext {
  pipelineId: string;
  source: string;
  kubernetes: KubernetesAccess | undefined;
}

/** Each source has a Lease of its own, so that two configs never keep each other silent. */
export function leaseSeat(
  client: KubeClient,
  { pipelineId, source, kubernetes }: SoleContext,
  {
    namespace,
    prefix = kubernetes?.replica?.workload ?? 'tailcar',
  }: { namespace: string; prefix?: string | undefined },
): Seat {
  const hash = createHash('sha256')
    .update(JSON.stringify([pipelineId, source]))
    .digest('hex');
  return new LeaseSeat(client, {
    namespace,
    name: `${prefix}-${hash.slice(0, 12)}`,
    holder: kubernetes?.replica?.name ?? `${hostname()}_${process.pid}`,
    source: `${pipelineId}/${source}`,
  });
}

/** A Lease among replicas, and otherwise a file. */
export async function openSeat(context: SoleContext, host: FeedHost): Promise<Seat> {
  if (!context.kubernetes?.replica) return fileSeat(join(host.directory, 'checkpoint.json'), host.log);
  const { client, namespace } = await context.kubernetes.connect(undefined);
  return leaseSeat(client, context, { namespace });
}
