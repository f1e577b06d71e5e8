import { Allowance } from '../../server/allowance.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { type JobDeadline, JobDeadlines } from '../admission/job-deadlines.ts';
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
/** For the LogConfigs of a namespace that has only just opted in, or for a long one. */
const loadingMs = 3000;
/** The hook takes no token, so the API requests that it causes are limited. */
const namespaceLookups = { burst: 50, perSecond: 10 };

export function mutateHook({ state, lookups, caBundle, serviceAddresses, log }: MutateOptions): Decide {
  const { catalog, namespaces } = state;
  const allowance = new Allowance(namespaceLookups);
  const jobs = new JobDeadlines(lookups.job, log);

  async function factsOf(name: string): Promise<NamespaceFacts> {
    if (namespaces.labels.has(name) || !allowance.take('', Date.now())) return namespaces.facts(name);
    try {
      return namespaces.facts(name, await lookups.namespaceLabels(name));
    } catch (error) {
      log.warn({ namespace: name, error: describeError(error) }, "cannot read the namespace's labels");
      return namespaces.facts(name);
    }
  }

  const isLoading = (name: string): boolean => state.unloaded.has(name) || state.reading.has(name);

  async function loaded({ name, labels }: NamespaceFacts): Promise<void> {
    if (!isLoading(name) || !state.serves(name, labels)) return;
    const signal = AbortSignal.timeout(loadingMs);
    while (isLoading(name) && !signal.aborted) await changeIn(name, signal);
  }

  /** Resolves to false if `signal` fires first. */
  function changeIn(namespace: string, signal: AbortSignal): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (): void => {
        state.off('configs', onChange);
        signal.removeEventListener('abort', finish);
        resolve(!signal.aborted);
      };
      const onChange = (changed: string): unknown => (changed === '' || changed === namespace) && finish();
      state.on('configs', onChange);
      signal.addEventListener('abort', finish);
      if (signal.aborted) finish();
    });
  }

  return async ({ uid, kind, operation, subResource, namespace: name, object }, { inTurn }) => {
    if (kind.kind !== 'Pod' || operation !== 'CREATE' || subResource) return { result: 'allowed' };
    name ||= 'default';
    const isAtHand = namespaces.labels.has(name) && !isLoading(name);
    const namespace = isAtHand ? namespaces.facts(name) : await factsOf(name);
    if (!isAtHand) await loaded(namespace);
    const decide = (jobDeadline?: JobDeadline): ReturnType<typeof mutate> =>
      mutate(object, { catalog, namespace, caBundle: caBundle(), serviceAddresses: serviceAddresses(), jobDeadline });

    let result = isAtHand ? decide() : await inTurn(decide);
    let patience: AbortSignal | undefined;
    while (result.outcome === 'skipped' && result.reason === 'no-config' && result.warnings.length > 0) {
      patience ??= AbortSignal.timeout(configLagMs);
      if (!(await changeIn(namespace.name, patience))) break;
      result = await inTurn(decide);
    }
    const jobDeadline = result.outcome === 'injected' ? await jobs.of(object, namespace.name) : undefined;
    if (jobDeadline) result = await inTurn(() => decide(jobDeadline));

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
