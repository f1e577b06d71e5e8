// Which of a Pod's containers is the app, as far as the Pod's spec tells.
import type { Container, Pod } from './pod.ts';

export const defaultContainerAnnotation = 'kubectl.kubernetes.io/default-container';

/** What meshes inject. A plain `envoy` is not among them, since it is the app of many a Pod. */
const meshContainers = new Set([
  ...['istio-proxy', 'istio-init', 'istio-validation', 'linkerd-proxy', 'linkerd-init', 'linkerd-network-validator'],
  ...['kuma-sidecar', 'kuma-init', 'kuma-validation', 'consul-dataplane', 'consul-connect-inject-init'],
]);

export function belongsToMesh({ name }: Container): boolean {
  return meshContainers.has(name);
}

/** The container that `kubectl logs` goes to, but never a mesh's proxy beside an app. */
export function mainContainer({ metadata, spec }: Pod): Container | undefined {
  const own = spec.containers.filter((container) => !belongsToMesh(container));
  return (
    own.find(({ name }) => name === metadata.annotations[defaultContainerAnnotation]) ?? own[0] ?? spec.containers[0]
  );
}
