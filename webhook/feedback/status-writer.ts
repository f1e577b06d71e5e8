import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import type { KubeApi } from '../../server/kube/api.ts';
import { resourcesPath } from '../../server/kube/objects.ts';
import type { ResourceKind } from '../../src/cluster/resources/reference.ts';
import { isRecord } from '../../src/objects.ts';
import type { StoredResource } from '../cluster/state.ts';
import { type Assessment, firstOf, seeStatus } from './assessment.ts';
import { eventLimits, timestamp } from './event-writer.ts';
import type { Tally } from './survey.ts';

/** What one replica's own sidecars report about one version of a config. */
const shareSchema = v.object({
  version: v.string(),
  applied: v.number(),
  error: v.optional(v.string()),
  trouble: v.optional(v.string()),
  unchecked: v.optional(v.boolean()),
});
type Share = v.InferOutput<typeof shareSchema>;

const text = v.optional(v.string());
const number = v.optional(v.number());
const statusSchema = v.fallback(
  v.object({
    state: text,
    pods: number,
    readyPods: number,
    ready: text,
    byAgent: v.optional(v.boolean()),
    message: v.optional(v.object({ reason: text, observedGeneration: number, lastTransitionTime: text }), {}),
    replicas: v.optional(v.record(v.string(), shareSchema), {}),
  }),
  { message: {}, replicas: {} },
);
type Status = v.InferOutput<typeof statusSchema>;

/** Whether tailcar has given the object a status before. Loggie writes only `message`. */
export function hasState({ status }: StoredResource): boolean {
  return isRecord(status) && 'state' in status;
}

export interface Standing {
  resource: StoredResource;
  generation: number;
  assessment: Assessment;
  tally: Tally;
}

/**
 * Each replica hears from only some sidecars, so each stores its own share in the status and adds up all shares.
 * A write names the version that it is based on, and none is made while the status is right.
 */
export class StatusWriter {
  readonly #api: KubeApi;
  readonly #replica: string;
  readonly #readyReplicas: ReadonlySet<string>;
  /** Kinds whose CRD is Loggie's, which keeps only `message`. */
  readonly #messageOnly = new Set<ResourceKind>();

  constructor(api: KubeApi, replica: string, readyReplicas: ReadonlySet<string>) {
    this.#api = api;
    this.#replica = replica;
    this.#readyReplicas = readyReplicas;
  }

  /** The write that this standing calls for, if any. */
  plan(standing: Standing): (() => Promise<void>) | undefined {
    const { ref, resourceVersion, status } = standing.resource;
    const stored = v.parse(statusSchema, status);
    const wanted = this.#wanted(standing, stored);
    const unchanged =
      stored.message.reason === wanted.message.reason && stored.message.observedGeneration === standing.generation;
    wanted.message.lastTransitionTime = (unchanged && stored.message.lastTransitionTime) || timestamp();
    if (this.#messageOnly.has(ref.kind) ? unchanged : isDeepStrictEqual(stored, wanted)) return undefined;

    const replicas: Record<string, unknown> = {};
    // In a merge patch, null removes.
    for (const name of Object.keys(stored.replicas)) replicas[name] = null;
    for (const [name, share] of Object.entries(wanted.replicas))
      replicas[name] = { error: null, trouble: null, unchecked: null, ...share };
    const body = { metadata: { resourceVersion }, status: { byAgent: null, ...wanted, replicas } };
    return async () => {
      const path = `${resourcesPath(ref.kind, ref.namespace)}/${ref.name}/status`;
      const written = await this.#api.request('PATCH', path, { body, query: { fieldValidation: 'Ignore' } });
      if (isRecord(written) && isRecord(written.status) && 'state' in written.status)
        this.#messageOnly.delete(ref.kind);
      else this.#messageOnly.add(ref.kind);
    };
  }

  #wanted({ resource, generation, assessment, tally }: Standing, stored: Status): Status {
    const { pods } = tally;
    const messageOnly = this.#messageOnly.has(resource.ref.kind);
    const shares = messageOnly ? [] : this.#shares(assessment, tally, stored);
    const current = shares.map(([, share]) => share).filter(({ version }) => version === assessment.version);
    // A sidecar that moves between replicas counts twice for a moment.
    const readyPods = Math.min(
      pods,
      current.reduce((sum, { applied }) => sum + applied, 0),
    );
    const valid = `is valid and selects ${assessment.selects ?? 'running Pods'}`;
    const { state, reason } =
      assessment.fault ??
      (messageOnly ? { state: 'Syncing', reason: valid } : healthOf(readyPods === pods, current, valid, tally));
    return {
      state,
      pods,
      readyPods,
      ready: `${readyPods}/${pods}`,
      ...(tally.byAgent && { byAgent: true }),
      message: { reason: reason.slice(0, eventLimits.textLength), observedGeneration: generation },
      replicas: Object.fromEntries(shares),
    };
  }

  #shares({ version, trouble }: Assessment, { applied, failed, unchecked }: Tally, stored: Status): [string, Share][] {
    const error = firstOf(failed)[0]?.[0].slice(0, eventLimits.textLength);
    const own: Share = {
      version,
      applied: applied.length,
      ...(error && { error }),
      ...(trouble && { trouble: trouble.slice(0, eventLimits.textLength) }),
      ...(unchecked > 0 && { unchecked: true }),
    };
    return Object.entries({ ...stored.replicas, [this.#replica]: own }).filter(
      ([name, share]) => this.#readyReplicas.has(name) && (share.applied > 0 || share.error || share.trouble),
    );
  }
}

function healthOf(
  allApplied: boolean,
  shares: Share[],
  valid: string,
  { collectors }: Tally,
): { state: string; reason: string } {
  const [role = 'sidecar'] = collectors.size > 1 ? ['collector'] : collectors;
  const [one, several] = [`${role.startsWith('a') ? 'an' : 'a'} ${role}`, `${role}s`];
  const [error] = shares.flatMap((share) => share.error ?? []).sort();
  const [trouble] = shares.flatMap((share) => share.trouble ?? []).sort();
  if (error) return { state: 'Degraded', reason: `${one} cannot apply it: ${error}` };
  if (trouble) return { state: 'Degraded', reason: `${trouble}; ${seeStatus}` };
  if (!allApplied)
    return { state: 'Syncing', reason: `some ${several} have not reported yet; if that lasts, run tailcar status` };
  if (!shares.some(({ unchecked }) => unchecked)) return { state: 'Ready', reason: valid };
  return { state: 'Ready', reason: `${valid}; older sidecars do not say whether lines arrive, so run tailcar status` };
}
