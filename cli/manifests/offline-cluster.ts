import { injectionLabel, secretLabel } from '../../src/cluster/annotations.ts';
import { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { apiVersion, isResourceKind } from '../../src/cluster/resources/reference.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { describeError } from '../../src/errors.ts';
import { isRecord } from '../../src/objects.ts';
import type { Manifest } from './parse.ts';
import { metadataOf, valueAt } from './pod-template.ts';

/** What the webhook would know of a cluster that held just these manifests. */
export interface OfflineCluster {
  catalog: Catalog;
  /** A namespace that has no manifest counts as labelled for injection. */
  namespace(name: string): NamespaceFacts;
}

type Located = Pick<Manifest, 'file' | 'line' | 'object'>;

export function isCustomResource(object: Record<string, unknown>): boolean {
  return object.apiVersion === apiVersion && isResourceKind(object.kind);
}

export function offlineCluster(manifests: readonly Located[], settings: Settings): OfflineCluster {
  const catalog = new Catalog(settings);
  const objects = manifests.map(({ object }) => object);
  const ofKind = (kind: string): Record<string, unknown>[] => objects.filter((object) => object.kind === kind);
  for (const secret of ofKind('Secret')) {
    if (valueAt(secret, ['metadata', 'labels', secretLabel]) === 'true')
      catalog.setSecret(metadataOf(secret).name, secretData(secret));
  }
  for (const { file, line, object } of manifests.filter((manifest) => isCustomResource(manifest.object))) {
    try {
      catalog.set(object);
    } catch (error) {
      throw new Error(`${file}:${line}: ${describeError(error)}`);
    }
  }
  return {
    catalog,
    namespace(name) {
      const inside = (kind: string): unknown[] =>
        ofKind(kind).filter((one) => (metadataOf(one).namespace || 'default') === name);
      const manifest = ofKind('Namespace').findLast((one) => metadataOf(one).name === name);
      const labels = manifest ? textValues(valueAt(manifest, ['metadata', 'labels'])) : { [injectionLabel]: 'enabled' };
      return { name, labels, limitRanges: inside('LimitRange'), resourceQuotas: inside('ResourceQuota') };
    },
  };
}

function textValues(map: unknown, decode: (text: string) => string = String): Record<string, string> {
  return Object.fromEntries(
    Object.entries(isRecord(map) ? map : {}).map(([key, value]) => [key, decode(String(value))]),
  );
}

function secretData({ data, stringData }: Record<string, unknown>): Record<string, string> {
  return { ...textValues(data, (text) => Buffer.from(text, 'base64').toString()), ...textValues(stringData) };
}
