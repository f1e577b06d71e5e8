import type { Cluster } from './cluster.ts';
import { GivenCluster } from './given.ts';
import { LocalCluster } from './local/cluster.ts';

/** KUBECONFIG and ~/.kube are never used: tests must not reach a cluster by accident. */
export function chooseCluster(env = process.env): Cluster {
  if (!env.TAILCAR_KUBECONFIG) return new LocalCluster(env.TAILCAR_CLUSTER || 'default');
  return new GivenCluster(env.TAILCAR_KUBECONFIG, { kind: env.TAILCAR_KIND, registry: env.TAILCAR_REGISTRY });
}
