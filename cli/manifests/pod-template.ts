import type { Path } from '../../src/language/schema/problems.ts';
import { isRecord } from '../../src/objects.ts';

type KubeObject = Record<string, unknown>;

const templatePaths: Path[] = [['spec', 'template'], ['spec', 'jobTemplate', 'spec', 'template'], ['template']];

export function valueAt(object: unknown, path: Path): unknown {
  return path.reduce((value, key) => (isRecord(value) ? value[key] : undefined), object);
}

/** Where the object holds a Pod: the root for a Pod itself. Custom workloads count if they use the usual place. */
export function podPath(object: KubeObject): Path | undefined {
  if (object.kind === 'Pod') return [];
  return templatePaths.find((path) => valueAt(object, [...path, 'spec', 'containers']) !== undefined);
}

export function metadataOf(object: KubeObject): { name: string; namespace: string } {
  const text = (key: string): string => String(valueAt(object, ['metadata', key]) ?? '');
  return { name: text('name') || text('generateName'), namespace: text('namespace') };
}

/** The Pod that the object would create, with the owner that its controller would give it. */
export function podOf(object: KubeObject): KubeObject | undefined {
  const path = podPath(object);
  const template = path && valueAt(object, path);
  if (!isRecord(template) || template === object) return path && object;
  const { name, namespace } = metadataOf(object);
  const owners: Record<string, { kind: string; name: string }> = {
    Deployment: { kind: 'ReplicaSet', name: `${name}-5d4f8b7c9` },
    CronJob: { kind: 'Job', name: `${name}-29000000` },
  };
  const owner = { ...(owners[String(object.kind)] ?? { kind: object.kind, name }), controller: true };
  const own = isRecord(template.metadata) ? template.metadata : {};
  const metadata = {
    ...own,
    generateName: `${owner.name}-`,
    namespace: namespace || undefined,
    ownerReferences: [owner],
  };
  return { ...template, apiVersion: 'v1', kind: 'Pod', metadata, spec: withClaims(template.spec, object) };
}

export function deadlineOf(object: KubeObject): { seconds: number } | undefined {
  const job = object.kind === 'CronJob' ? valueAt(object, ['spec', 'jobTemplate']) : object.kind === 'Job' && object;
  const seconds = valueAt(job, ['spec', 'activeDeadlineSeconds']);
  return typeof seconds === 'number' ? { seconds } : undefined;
}

/** A StatefulSet's Pods get a volume for each of its claim templates. */
function withClaims(spec: unknown, workload: KubeObject): unknown {
  const claims = valueAt(workload, ['spec', 'volumeClaimTemplates']);
  if (!isRecord(spec) || !Array.isArray(claims)) return spec;
  const volumes = claims.filter(isRecord).map((claim) => {
    const { name } = metadataOf(claim);
    return { name, persistentVolumeClaim: { claimName: `${name}-${metadataOf(workload).name}-0` } };
  });
  return { ...spec, volumes: [...(Array.isArray(spec.volumes) ? spec.volumes : []), ...volumes] };
}
