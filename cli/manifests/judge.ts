// The webhook's two verdicts, given offline.

import { apiVersion, isResourceKind, resourceKinds } from '../../src/cluster/resources/reference.ts';
import type { Problem } from '../../src/language/schema/problems.ts';
import { didYouMean } from '../../src/near-match.ts';
import { type Mutation, mutate } from '../../webhook/admission/mutate.ts';
import { validate } from '../../webhook/admission/validate.ts';
import type { Findings } from './findings.ts';
import { isCustomResource, type OfflineCluster } from './offline-cluster.ts';
import type { Manifest } from './parse.ts';
import { deadlineOf, metadataOf, podOf, podPath } from './pod-template.ts';

/** What the API server and the validating webhook would say of anything but a Pod. */
export function judgeObject({ object }: Manifest, { catalog }: OfflineCluster): Problem[] {
  const error = (path: string[], message: string): Problem[] => [{ severity: 'error', path, message }];
  const { kind } = object;
  for (const key of ['apiVersion', 'kind']) {
    if (typeof object[key] === 'string') continue;
    const hint = (own: string): string => didYouMean(own, [key, 'pipelines']);
    const typo = Object.keys(object).find((own) => own !== key && hint(own));
    return typo ? error([typo], `unknown key${hint(typo)}`) : error([key], 'is required');
  }
  if (isCustomResource(object)) {
    return metadataOf(object).name ? validate(object, catalog) : error(['metadata', 'name'], 'is required');
  }
  const version = String(object.apiVersion);
  if (isResourceKind(kind) && (version.startsWith('loggie') || didYouMean(version, [apiVersion]))) {
    return error(['apiVersion'], `must be ${apiVersion}`);
  }
  if (version !== apiVersion) return [];
  if (kind === 'Vm') return [{ severity: 'warning', path: ['kind'], message: 'a sidecar does not serve a Vm' }];
  return error(
    ['kind'],
    `"${kind}" is not one of ${resourceKinds.join(', ')}${didYouMean(String(kind), resourceKinds)}`,
  );
}

/** Admits the Pod that the manifest holds, if it holds one, and reports what the webhook would say. */
export function admitPod(
  manifest: Manifest,
  cluster: OfflineCluster,
  caBundle: string,
  findings: Findings,
): Mutation | undefined {
  const pod = podOf(manifest.object);
  if (!pod) return undefined;
  const namespace = cluster.namespace(metadataOf(pod).namespace || 'default');
  const mutation = mutate(pod, {
    catalog: cluster.catalog,
    namespace,
    caBundle,
    jobDeadline: deadlineOf(manifest.object),
  });
  if (mutation.outcome === 'skipped' && mutation.reason === 'unreadable-pod') {
    findings.about(manifest, { severity: 'error', path: podPath(manifest.object) ?? [], message: mutation.message });
    return mutation;
  }
  for (const warning of mutation.warnings) {
    findings.about(manifest, { severity: 'warning', path: [], message: warning.replace(/^tailcar: /, '') });
  }
  return mutation;
}
