// Where a Pod's configs send to. Sinks are read as they are written, so that no Secret's value decides or shows here.
import { isIP } from 'node:net';
import { aggregatorsOf } from '../../src/cluster/resolve/aggregator-pipelines.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { mergeSink } from '../../src/language/defaults.ts';
import { isRecord } from '../../src/objects.ts';

export interface SinkHost {
  /** The object that names it. */
  owner: string;
  /** Undefined where a Secret or the environment gives it, or the Sink does not exist yet. */
  host: string | undefined;
}

const addressOptions = ['hosts', 'host', 'url', 'brokers', 'proxy', 'addr'];

export function sinkHosts(configs: readonly ConfigState[], catalog: Catalog): SinkHost[] {
  return configs.flatMap(({ ref, written, pipeline }): SinkHost[] => {
    if (!pipeline) return [{ owner: refKey(ref), host: undefined }];
    return pipeline.sinks.flatMap(({ object }) => {
      const own = object ? catalog.component('Sink', object)?.written.content : written.pipeline?.sink;
      const fallback = catalog.settings.defaults.sink;
      const options = own ? mergeSink(own.data, fallback) : fallback;
      const addresses = isRecord(options) ? addressOptions.flatMap((key) => options[key] ?? []) : [];
      const { aggregators } = catalog.settings;
      addresses.push(...aggregatorsOf(options).flatMap(({ name }) => aggregators[name]?.host ?? []));
      const owner = object ? `Sink "${object}"` : `the sink of ${refKey(ref)}`;
      return addresses.flatMap((one) => String(one).split(',')).map((address) => ({ owner, host: hostOf(address) }));
    });
  });
}

function hostOf(address: string): string | undefined {
  const text = address.trim().replace(/\$\{[^}]*\}/g, '$');
  const [, host] = /^(?:\w+:\/\/)?(?:[^/@]*@)?(\[[^\]]*\]|[^:/?]*)/.exec(text) ?? [];
  return host && !host.includes('$') ? host.toLowerCase().replace(/^\[|\]$|\.$/g, '') : undefined;
}

/** Whether another container of the Pod may be what listens there. */
export function mayBeInPod({ host }: SinkHost, { spec }: Pod): boolean {
  const address = spec.hostAliases.find(({ hostnames }) => host && hostnames.includes(host))?.ip ?? host;
  return address === undefined || /^(localhost|127\.[\d.]+|0\.0\.0\.0|::1?)$|\.localhost$/.test(address);
}

/** An ordinary container is stopped before the sidecar, so a sink that it serves misses the last lines. */
export function shortLivedSinks(pod: Pod, hosts: readonly SinkHost[]): string[] {
  const { hostNetwork, containers, initContainers } = pod.spec;
  if (hostNetwork || containers.length < 2 || initContainers.some(({ restartPolicy }) => restartPolicy)) return [];
  const remedy = 'make it an init container with restartPolicy: Always';
  return hosts
    .filter((sink) => sink.host !== undefined && mayBeInPod(sink, pod))
    .map(({ owner }) => `${owner} is in the Pod, and its container stops before the last lines are sent; ${remedy}`);
}

export function usesClusterDns({ spec }: Pod): boolean {
  return spec.dnsPolicy === 'ClusterFirstWithHostNet' || (spec.dnsPolicy === 'ClusterFirst' && !spec.hostNetwork);
}

/** With `dnsPolicy: None` the Pod's author has chosen its resolver, which may be the cluster's. */
export function unresolvableSinks(pod: Pod, hosts: readonly SinkHost[]): string[] {
  if (usesClusterDns(pod) || pod.spec.dnsPolicy === 'None') return [];
  const aliased = pod.spec.hostAliases.flatMap(({ hostnames }) => hostnames);
  const policy = pod.spec.hostNetwork ? 'ClusterFirstWithHostNet' : 'ClusterFirst';
  return hosts
    .filter(({ host }) => host !== undefined && isServiceName(host) && !aliased.includes(host))
    .map(
      ({ owner }) =>
        `${owner} is named like a Service, but the Pod does not use the cluster's DNS; set dnsPolicy: ${policy}`,
    );
}

/** Endings that are likelier a domain's than a namespace's name. */
const domainEnding = /^(..|com|net|org|edu|gov|mil|biz|xyz|lan|info|local|localhost|internal|cloud|corp)$/;

/** `search`, `search.elk`, `search.elk.svc` and `kafka-0.kafka.elk` are. `example.com` and `search.internal` are not. */
function isServiceName(host: string): boolean {
  if (host === 'localhost' || isIP(host)) return false;
  if (!host.includes('.') || /\.svc(\.|$)|\.cluster\.local$/.test(host)) return true;
  const [, ending] = /^(?:[^.]+-\d+\.)?[^.]+\.([^.]+)$/.exec(host) ?? [];
  return ending !== undefined && !domainEnding.test(ending);
}
