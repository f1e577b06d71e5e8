import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { AggregatorAddresses } from '../../cluster/protocol.ts';
import { senderTokenName } from '../../cluster/sidecar-environment.ts';
import { didYouMean } from '../../near-match.ts';
import type { FindAggregator } from '../runtime/identity.ts';
import { type Credentials, podCredentials } from './credentials.ts';

/**
 * How a sidecar or an agent reaches the release's aggregators. A config gives only a name, and the webhook the host.
 * They are shown the token beside `tokenFile`, which opens nothing else.
 */
export function findAggregator(
  config: { readonly aggregators: AggregatorAddresses },
  tokenFile: string,
  { caBundle }: Pick<Credentials, 'caBundle'>,
): FindAggregator {
  const senderToken = join(dirname(tokenFile), senderTokenName);
  return (name) => {
    const { aggregators } = config;
    const address = Object.hasOwn(aggregators, name) ? aggregators[name] : undefined;
    if (!address)
      throw new Error(`the chart's aggregators has no "${name}"${didYouMean(name, Object.keys(aggregators))}`);
    if (!existsSync(senderToken)) throw new Error('the Pod was injected with no token for aggregators: restart it');
    return { ...address, ca: caBundle, token: podCredentials(senderToken, caBundle).token };
  };
}
