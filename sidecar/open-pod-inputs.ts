import type { Credentials } from '../src/collector/role/credentials.ts';
import type { PodInputs } from '../src/collector/sources/file/pod-inputs.ts';

export interface PodInputOptions {
  relayUrl: string | undefined;
  spoolBytes: number;
  credentials: Credentials;
}

/** Each input's code is loaded only once a config uses it. */
export function openPodInputs({ relayUrl, spoolBytes, credentials }: PodInputOptions): PodInputs {
  return {
    async openRootfs(container, log) {
      const { RootfsView } = await import('./rootfs/view.ts');
      return new RootfsView(container, log);
    },
    async spoolStdout(request) {
      if (!relayUrl) throw new Error('the Pod was injected with no stdout relay: enable it, then restart the Pod');
      const { spoolStdout } = await import('./stdout/open.ts');
      return spoolStdout(request, { relayUrl, spoolBytes, credentials });
    },
  };
}
