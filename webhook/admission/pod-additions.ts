// What the Pod as a whole gets beside the sidecar and its volumes.
import { isIP } from 'node:net';
import { splitNames } from '../../src/cluster/annotations.ts';
import { defaultContainerAnnotation } from '../../src/cluster/resources/container-roles.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { usesClusterDns } from './sink-hosts.ts';
import type { Volumes } from './volumes.ts';

const evictableVolumes = 'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes';

export function addedAnnotations({ metadata, spec }: Pod, { volumes }: Volumes): Record<string, string | undefined> {
  const local = volumes.filter(({ emptyDir, hostPath }) => emptyDir || hostPath).map(({ name }) => name);
  return {
    ...(Object.hasOwn(metadata.annotations, defaultContainerAnnotation)
      ? {}
      : { [defaultContainerAnnotation]: spec.containers[0]?.name }),
    [evictableVolumes]: [...splitNames(metadata.annotations[evictableVolumes] ?? ''), ...local].join(','),
  };
}

export function addedPullSecrets({ spec }: Pod, { sidecar }: Settings): { name: string }[] {
  return sidecar.imagePullSecrets.filter(({ name }) => !spec.imagePullSecrets.some((own) => own.name === name));
}

/** A Pod that does not use the cluster's DNS is given the addresses of our Services. Its own resolver stays as it is. */
export function addedHostAliases(
  pod: Pod,
  { urls }: Settings,
  addresses: Readonly<Record<string, string>>,
  warnings: string[],
): { ip: string; hostnames: string[] }[] {
  if (usesClusterDns(pod)) return [];
  const hostnames = [urls.config, urls.relay].map((url) => new URL(url).hostname).filter((name) => !isIP(name));
  return [...new Set(hostnames)].flatMap((hostname) => {
    const ip = addresses[hostname];
    if (ip && isIP(ip)) return { ip, hostnames: [hostname] };
    warnings.push(
      `the sidecar must resolve ${hostname}, but the Pod does not use the cluster's DNS; set dnsPolicy: ClusterFirstWithHostNet`,
    );
    return [];
  });
}
