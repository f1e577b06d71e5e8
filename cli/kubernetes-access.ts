import type { KubernetesAccess } from '../src/collector/runtime/kubernetes.ts';

/** For `tailcar run`. The client is large, so it is loaded only when a source connects. */
export const kubeconfigAccess: KubernetesAccess = {
  async connect(kubeconfig) {
    const { accessFrom, loadKubeConfig } = await import('./status/kubeconfig.ts');
    const { createKubeApi } = await import('../server/kube/api.ts');
    const config = loadKubeConfig({ kubeconfig });
    const namespace = config.getContextObject(config.currentContext)?.namespace ?? 'default';
    return { client: createKubeApi(await accessFrom(config)), namespace };
  },
};
