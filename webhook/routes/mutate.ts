import { once } from 'node:events';
import { Allowance } from '../../server/allowance.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { mutate } from '../admission/mutate.ts';
import type { Lookups } from '../cluster/lookups.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { Decide } from './review.ts';

export interface MutateOptions {
  state: ClusterState;
  lookups: Lookups;
  caBundle(): string;
  serviceAddresses(): Record<string, string>;
  log: Logger;
}

/** One `kubectl apply` can bring a Pod here before the watch brings the config that stood above it in the file. */
const configLagMs = 300;
/** The hook takes no token, so the API requests that it causes are limited. */
const namespaceLookups = { burst: 50, perSecond: 10 };

export function mutateHook({ state, lookups, caBundle, serviceAddresses, log }: MutateOptions): Decide {
  const { catalog, namespaces } = state;
  const allowance = new Allowance(namespaceLookups);

  async function factsOf(name: string): Promise<NamespaceFacts> {
    if (namespaces.labels.has(name) || allowance.isSpent('', Date.now())) return namespaces.facts(name);
    allowance.spend('', Date.now());
    try {
      return namespaces.facts(name, await lookups.namespaceLabels(name));
    } catch (error) {
      log.warn({ namespace: name, error: describeError(error) }, "cannot read the namespace's labels");
      return namespaces.facts(name);
    }
  }

  return async ({ uid, kind, operation, subResource, namespace: name, object }) => {
    if (kind.kind !== 'Pod' || operation !== 'CREATE' || subResource) return { result: 'allowed' };
    const namespace = await factsOf(name || 'default');
    const decide = (): ReturnType<typeof mutate> =>
      mutate(object, { catalog, namespace, caBundle: caBundle(), serviceAddresses: serviceAddresses() });

    let result = decide();
    let patience: AbortSignal | undefined;
    while (result.outcome === 'skipped' && result.reason === 'no-config' && result.warnings.length > 0) {
      patience ??= AbortSignal.timeout(configLagMs);
      if (!(await once(state, 'configs', { signal: patience }).catch(() => false))) break;
      result = decide();
    }

    const { warnings } = result;
    const about = { uid, namespace: namespace.name, pod: podName(object), warnings };
    if (result.outcome === 'injected') {
      log.info(about, 'injected');
      return { result: 'injected', patch: result.patch, warnings };
    }
    log[warnings.length > 0 ? 'info' : 'debug']({ ...about, reason: result.reason }, 'skipped');
    return { result: 'skipped', reason: result.reason, warnings };
  };
}

function podName(object: unknown): string {
  const metadata = isRecord(object) && isRecord(object.metadata) ? object.metadata : {};
  const name = metadata.name || metadata.generateName;
  return typeof name === 'string' ? name.slice(0, 253) : '';
}
