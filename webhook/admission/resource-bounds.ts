// What LimitRanges, ResourceQuotas and Pod-level resources leave for one more container. Amounts are in thousandths.
import * as v from 'valibot';
import { list, part, quantities, readObject, string } from '../../src/cluster/resources/fields.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { allContainers, type Container, type Pod } from '../../src/cluster/resources/pod.ts';
import { parseMilli } from '../../src/cluster/resources/quantity.ts';
import type { Schema } from '../../src/language/schema/options.ts';

const limitRangeSchema = v.object({
  spec: part({
    limits: list(
      v.object({
        type: string,
        min: quantities,
        max: quantities,
        default: quantities,
        maxLimitRequestRatio: quantities,
      }),
    ),
  }),
});

const scope = v.object({ scopeName: string, operator: string, values: list(v.string()) });
const quotaSchema = v.object({
  spec: part({ hard: quantities, scopes: list(v.string()), scopeSelector: part({ matchExpressions: list(scope) }) }),
  status: part({ used: quantities }),
});

type Side = 'requests' | 'limits';
type Quota = v.InferOutput<typeof quotaSchema>;

export interface Bounds {
  min: number;
  maxRequest: number;
  maxLimit: number;
  /** Of the limit to the request. */
  maxRatio: number;
  /** The limit that a LimitRange gives a container that has none. */
  defaultLimit?: number;
}

export function amount(quantity: string | undefined): number | undefined {
  return quantity === undefined ? undefined : parseMilli(quantity);
}

export class ResourceRules {
  readonly #pod: Pod;
  readonly #limits: v.InferOutput<typeof limitRangeSchema>['spec']['limits'];
  readonly #quotas: Quota[];

  constructor(pod: Pod, { limitRanges = [], resourceQuotas = [] }: NamespaceFacts) {
    this.#pod = pod;
    this.#limits = readAll(limitRangeSchema, limitRanges).flatMap(({ spec }) => spec.limits);
    this.#quotas = readAll(quotaSchema, resourceQuotas);
  }

  /** Whether any request would move the Pod under a quota that demands requests of the app's containers too. */
  mustStayBestEffort(): boolean {
    return (
      isBestEffort(this.#pod) &&
      !this.#limits.some((limit) => Object.keys({ ...limit.default, ...limit.max }).length > 0) &&
      this.#quotas.some((quota) => covers(quota, this.#pod, false) && !covers(quota, this.#pod, true))
    );
  }

  bounds(resource: string): Bounds {
    const bounds: Bounds = { min: 0, maxRequest: Infinity, maxLimit: Infinity, maxRatio: Infinity };
    const own = this.#pod.spec.resources;
    const cap = (side: Side, total: number | undefined, used: number): void => {
      // A Pod that is over the bound without us is refused anyway, and is tried again when there is room.
      if (total === undefined || used > total) return;
      const key = side === 'requests' ? 'maxRequest' : 'maxLimit';
      bounds[key] = Math.min(bounds[key], total - used);
    };
    const capPod = (side: Side, total: number | undefined): void => {
      if (own[side][resource] === undefined) cap(side, total, podTotal(this.#pod, side, resource));
    };

    for (const limit of this.#limits.filter(({ type }) => type === 'Container' || type === 'Pod')) {
      const max = amount(limit.max[resource]);
      bounds.maxRatio = Math.min(bounds.maxRatio, (amount(limit.maxLimitRequestRatio[resource]) ?? Infinity) / 1000);
      if (limit.type === 'Pod') {
        capPod('requests', max);
        capPod('limits', max);
        continue;
      }
      cap('limits', max, 0);
      bounds.min = Math.max(bounds.min, amount(limit.min[resource]) ?? 0);
      bounds.defaultLimit ??= amount(limit.default[resource]);
    }
    for (const { spec, status } of this.#quotas.filter((quota) => covers(quota, this.#pod, false))) {
      const left = (key: string): number | undefined => {
        const hard = amount(spec.hard[key]);
        return hard === undefined
          ? undefined
          : hard - (amount(status.used[key]) ?? 0) - (amount(this.#pod.spec.overhead[resource]) ?? 0);
      };
      capPod('requests', left(resource));
      capPod('requests', left(`requests.${resource}`));
      capPod('limits', left(`limits.${resource}`));
    }
    cap('requests', amount(own.requests[resource] ?? own.limits[resource]), podTotal(this.#pod, 'requests', resource));
    cap('limits', amount(own.limits[resource]), 0);
    return bounds;
  }
}

function readAll<T>(schema: Schema<T>, objects: readonly unknown[]): T[] {
  return objects.map((raw) => readObject(schema, raw));
}

/** As the scheduler counts: the peak during initialisation or the sum when running, whichever is more. */
function podTotal({ spec }: Pod, side: Side, resource: string): number {
  const of = ({ resources }: Container): number => amount(resources[side][resource] ?? resources.limits[resource]) ?? 0;
  let running = 0;
  let peak = 0;
  for (const container of spec.initContainers) {
    peak = Math.max(peak, running + of(container));
    if (container.restartPolicy === 'Always') running += of(container);
  }
  return Math.max(
    peak,
    spec.containers.reduce((sum, container) => sum + of(container), running),
  );
}

function isBestEffort(pod: Pod): boolean {
  return [pod.spec, ...allContainers(pod)].every(({ resources: { requests, limits } }) =>
    [requests.cpu, requests.memory, limits.cpu, limits.memory].every((quantity) => !amount(quantity)),
  );
}

function covers({ spec: quota }: Quota, { spec }: Pod, bestEffort: boolean): boolean {
  const terminating = spec.activeDeadlineSeconds !== undefined;
  const holds: Record<string, boolean> = {
    BestEffort: bestEffort,
    NotBestEffort: !bestEffort,
    Terminating: terminating,
    NotTerminating: !terminating,
    PriorityClass: spec.priorityClassName !== '',
  };
  const plain = quota.scopes.map((scopeName) => ({ scopeName, operator: 'Exists', values: [] as string[] }));
  return [...plain, ...quota.scopeSelector.matchExpressions].every(({ scopeName, operator, values }) => {
    if (operator === 'In' || operator === 'NotIn')
      return values.includes(spec.priorityClassName) === (operator === 'In');
    return (holds[scopeName] ?? false) === (operator === 'Exists');
  });
}
