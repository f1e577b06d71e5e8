// Whole Pods, so that a change in injection is reviewed as a YAML diff. `npx vitest run -u` rewrites them.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { offlineCluster } from '../../../cli/manifests/offline-cluster.ts';
import { podOf } from '../../../cli/manifests/pod-template.ts';
import { readManifests } from '../../../cli/manifests.ts';
import { parseSettings } from '../../../src/cluster/settings.ts';
import { parsePipeline } from '../../../src/language/pipeline.ts';
import { admit, running } from './support.ts';

const resources = { requests: { cpu: '20m', memory: '64Mi' }, limits: { cpu: '500m', memory: '192Mi' } };

test.each(['no-volume', 'own-volumes', 'annotated'])('%s', async (name) => {
  const manifests = await readManifests([join(import.meta.dirname, 'fixtures', `${name}.yaml`)]);
  const { catalog } = offlineCluster(
    manifests,
    parseSettings({ sidecar: { image: { tag: 'test' }, resources } }).value,
  );
  const { pod, warnings } = admit(podOf(manifests.at(-1).object), catalog, { name: 'default' });
  const { pipelines, notes } = running({ ...pod, metadata: { ...pod.metadata, name: 'web-0' } }, catalog);

  const golden = stringify({ warnings, pod, pipelines, notes }, { aliasDuplicateObjects: false });
  await expect(golden).toMatchFileSnapshot(join('fixtures', `${name}.golden.yaml`));
  expect(parsePipeline(pipelines[0]).problems).toEqual([]);

  const renamed = { ...pod, metadata: { ...pod.metadata, name: 'renamed' } };
  expect(admit(renamed, catalog, { name: 'default' })).toMatchObject({ reason: 'already-injected', warnings: [] });
});
