// A sidecar names its troubles, and the words come from here and from the config. So nothing that a Pod or a backend
// has said gets into an Event.
import { pollLimits, type SinkCause, type Trouble } from '../../src/cluster/protocol.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { fillPath } from '../../src/cluster/resolve/log-paths.ts';
import { allContainers, type Pod } from '../../src/cluster/resources/pod.ts';
import { isListenerName } from '../../src/language/alerts/listener.ts';
import { usesClusterDns } from '../admission/sink-hosts.ts';

export interface Told {
  reason: 'sinkFailing' | 'noFiles' | 'sourceUnreadable';
  message: string;
  /** False where the Pod's other paths are being shipped. */
  degrades: boolean;
}

const sinkCauses: Record<string, string> = {
  dns: 'its host name does not resolve',
  refused: 'it takes no connection',
  tls: 'the TLS handshake fails',
  timeout: 'it does not answer in time',
  denied: 'it does not accept the credentials',
  overloaded: 'it is overloaded or unavailable',
  failing: 'it answers with an error',
  rejecting: 'it refuses the events, which are dropped',
} satisfies Record<SinkCause, string>;

/** Undefined if the config has no such sink or source, or the container is past mending. */
export function inWords(
  { cause, name, container: containerName, path }: Trouble,
  config: ConfigState,
  pod: Pod,
): Told | undefined {
  if (containerName === undefined) {
    const hint =
      cause === 'dns' && !usesClusterDns(pod) ? ', and a Service needs dnsPolicy: ClusterFirstWithHostNet' : '';
    return sinkInWords({ cause, name }, config, hint);
  }
  const source = config.pipeline?.sources.find(({ options }) => options.name === name);
  const container = allContainers(pod).find((one) => one.name === containerName);
  if (!source || !container) return undefined;
  if (cause === 'unreadable') {
    if (pod.status.initContainerStatuses.some((one) => one.name === containerName && one.state.terminated))
      return undefined;
    const message = `source "${name}" cannot read the logs of container "${containerName}"`;
    return { reason: 'sourceUnreadable', message, degrades: true };
  }
  const glob = source.globs.find((one) => fillPath(one, { pod, container }).slice(0, pollLimits.errorLength) === path);
  return glob && { reason: 'noFiles', message: `no file matches ${glob.source}`, degrades: cause === 'no-files' };
}

export function sinkInWords(
  { cause, name }: Pick<Trouble, 'cause' | 'name'>,
  config: ConfigState,
  hint = '',
): Told | undefined {
  const isSink = config.pipeline?.sinks.some((sink) => sink.name === name);
  if (!isSink && !(config.pipeline?.alertListener && isListenerName(name))) return undefined;
  const subject = isSink ? `sink "${name}"` : 'the alert listener';
  const why = sinkCauses[Object.hasOwn(sinkCauses, cause) ? cause : 'failing'];
  return { reason: 'sinkFailing', message: `${subject} is failing: ${why}${hint}`, degrades: true };
}
