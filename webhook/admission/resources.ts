// The sidecar's requests and limits: what was asked for, fitted to what the Pod and its namespace admit.
import { annotationName, type PodOptions } from '../../src/cluster/annotations.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { allContainers, type Pod } from '../../src/cluster/resources/pod.ts';
import { formatMilli } from '../../src/cluster/resources/quantity.ts';
import { defaultResources, type Settings } from '../../src/cluster/settings.ts';
import { amount, type Bounds, ResourceRules } from './resource-bounds.ts';

export interface Resources {
  requests: Record<string, string>;
  limits: Record<string, string>;
}

export type Sizing = { resources: Resources; warnings: string[] } | { noRoom: string };

const storage = 'ephemeral-storage';
/** Below these the sidecar would be killed or starved, and a sidecar that dies makes the Pod unready. */
const leastLimits: Record<string, string> = { cpu: '20m', memory: '64Mi' };
/** A Guaranteed Pod reserves all of the sidecar's CPU limit, so that limit is kept small. */
const guaranteedCpu = 200;
const offsetBytes = 32 * 1024 ** 2;

export function sizeSidecar(
  pod: Pod,
  namespace: NamespaceFacts,
  options: PodOptions,
  settings: Settings,
  spools: number,
): Sizing {
  const rules = new ResourceRules(pod, namespace);
  const resources: Resources = { requests: {}, limits: {} };
  const warnings: string[] = [];
  if (rules.mustStayBestEffort()) return { resources, warnings };
  const wanted = wantedResources(pod, options, settings, warnings);
  if (allContainers(pod).some((one) => one.resources.limits[storage]) && !wanted.limits[storage]) {
    // The Pod is evicted when its emptyDirs outgrow the sum of its containers' limits.
    wanted.limits[storage] = formatMilli((spools * settings.stdout.spoolBytes + offsetBytes) * 1000);
    wanted.requests[storage] ??= '0';
  }

  for (const name of new Set(['cpu', 'memory', ...Object.keys({ ...wanted.requests, ...wanted.limits })])) {
    const asked = { requests: amount(wanted.requests[name]), limits: amount(wanted.limits[name]) };
    const equal = name in leastLimits && isGuaranteed(pod);
    const fitted = fit(name, asked, rules.bounds(name), equal);
    if (!fitted)
      return {
        noRoom: `the Pod's own resources, a LimitRange or a ResourceQuota leave too little ${name} for the sidecar`,
      };
    for (const side of ['requests', 'limits'] as const) {
      const value = fitted[side];
      if (value !== undefined)
        resources[side][name] = (value === asked[side] && wanted[side][name]) || formatMilli(value);
    }
    if (name in leastLimits && fitted.limits !== undefined && fitted.limits < (asked.limits ?? 0)) {
      warnings.push(
        `the sidecar's ${name} limit is lowered to ${resources.limits[name]}, to fit the Pod's resources, a LimitRange or a ResourceQuota`,
      );
    }
  }
  return { resources, warnings };
}

function wantedResources(pod: Pod, options: PodOptions, { sidecar }: Settings, warnings: string[]): Resources {
  const wanted = { requests: { ...sidecar.resources.requests }, limits: { ...sidecar.resources.limits } };
  for (const name of ['cpu', 'memory'] as const) {
    const request = options[`${name}-request`];
    let limit = options[`${name}-limit`];
    const least = name === 'memory' ? leastLimits.memory : '1m';
    const floor = exceeds(request, least) ? request : least;
    if (exceeds(floor, limit)) {
      warnings.push(
        `annotation ${annotationName(`${name}-limit`)} is ignored: ${limit} is less than the ${floor} that the sidecar ${floor === request ? 'requests' : 'needs'}`,
      );
      limit = undefined;
    }
    if (
      name === 'cpu' &&
      !limit &&
      isGuaranteed(pod) &&
      exceeds(wanted.limits.cpu ?? '1', formatMilli(guaranteedCpu))
    ) {
      wanted.limits.cpu = formatMilli(Math.max(guaranteedCpu, amount(wanted.requests.cpu) ?? 0));
    }
    if (limit) wanted.limits[name] = limit;
    if (request) wanted.requests[name] = request;
    if (request && exceeds(request, wanted.limits[name])) wanted.limits[name] = request;
  }
  return wanted;
}

function exceeds(a: string | undefined, b: string | undefined): boolean {
  return (amount(a) ?? 0) > (amount(b) ?? Infinity);
}

interface Amounts {
  requests?: number;
  limits?: number;
}

/** Undefined if nothing workable fits. `equal` keeps the request at the limit. */
function fit(name: string, asked: Amounts, bounds: Bounds, equal: boolean): Amounts | undefined {
  const { min, maxRequest, maxLimit, defaultLimit } = bounds;
  const maxRatio = equal ? 1 : bounds.maxRatio;
  const unbounded = [maxRequest, maxLimit, maxRatio].every((bound) => bound === Infinity) && min === 0;
  if (unbounded && asked.limits === undefined && defaultLimit === undefined) return asked;
  const fallback = (side: keyof Resources): number | undefined => amount((defaultResources as Resources)[side][name]);
  // Bytes are whole.
  const step = name === 'cpu' ? 1 : 1000;
  const wantedRequest = Math.max(min, asked.requests ?? fallback('requests') ?? 0);
  const wantedLimit = Math.max(min, asked.limits ?? defaultLimit ?? fallback('limits') ?? wantedRequest);
  const ratioLimit = maxRatio === Infinity ? Infinity : Math.floor((maxRequest * maxRatio) / step) * step;
  const limits = Math.min(wantedLimit, maxLimit, ratioLimit);
  const requests = Math.min(Math.max(wantedRequest, Math.ceil(limits / maxRatio / step) * step), maxRequest, limits);
  const least = Math.min(wantedLimit, amount(leastLimits[name]) ?? 0);
  return requests >= min && limits >= least ? { requests, limits } : undefined;
}

/** A Pod loses that class, and with it pinned CPUs and its place in the eviction order, if one container lacks it. */
function isGuaranteed(pod: Pod): boolean {
  if (Object.keys({ ...pod.spec.resources.requests, ...pod.spec.resources.limits }).length > 0) return false;
  return allContainers(pod).every(({ resources: { requests, limits } }) =>
    ['cpu', 'memory'].every(
      (name) => amount(limits[name]) && amount(requests[name] ?? limits[name]) === amount(limits[name]),
    ),
  );
}
