import { Authenticator } from '../server/auth/authenticator.ts';
import { reviewWith } from '../server/auth/token-review.ts';
import type { KubeApi } from '../server/kube/api.ts';
import { senderAudience } from '../src/cluster/sidecar-environment.ts';
import type { Serving } from '../src/collector/runtime/identity.ts';
import type { Logger } from '../src/log.ts';

/** Asks the API server who a sender is, once in each token's life. So senders get in while the webhook is down. */
export function verifySenders(
  openApi: () => Promise<KubeApi>,
  agentAccount: string | undefined,
  log: Logger,
): Serving['verify'] {
  let api: KubeApi | undefined;
  const authenticator = new Authenticator({
    audience: senderAudience,
    log,
    async review(token) {
      api ??= await openApi();
      return reviewWith(api, senderAudience)(token);
    },
  });
  return async (token, address) => {
    const result = await authenticator.authenticate(`Bearer ${token}`, address);
    if (!('pod' in result)) return result;
    const { namespace, name, serviceAccount } = result.pod;
    return { namespace, pod: name, isAgent: `${namespace}/${serviceAccount}` === agentAccount };
  };
}
