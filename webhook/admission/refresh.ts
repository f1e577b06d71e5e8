// A Pod that is created with the sidecar in it is a copy, as from a backup, or is passing this webhook a second time.
import { readPodAnnotations } from '../../src/cluster/annotations.ts';
import { type Container, envValue, type Pod } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { sidecarEnv } from '../../src/cluster/sidecar-environment.ts';
import type { Path } from '../../src/language/schema/problems.ts';
import type { AddOnlyPatch } from './patch.ts';
import { addedHostAliases, addedPullSecrets } from './pod-additions.ts';
import { imageFor, installationValues, literal } from './sidecar-container.ts';

export interface Installation {
  settings: Settings;
  caBundle: string;
  serviceAddresses: Record<string, string>;
}

const subjects: Record<string, string> = {
  [sidecarEnv.configUrl]: 'addresses',
  [sidecarEnv.relayUrl]: 'addresses',
  [sidecarEnv.caBundle]: 'CA',
  [sidecarEnv.clusterName]: 'cluster name',
};

/** Brings what the sidecar knows of the installation up to date, and returns the warnings about that. */
export function refreshSidecar(
  pod: Pod,
  sidecar: Container,
  installation: Installation,
  patch: AddOnlyPatch,
): string[] {
  const { settings, caBundle } = installation;
  const index = pod.spec.initContainers.indexOf(sidecar);
  const path =
    index < 0 ? ['spec', 'containers', pod.spec.containers.indexOf(sidecar)] : ['spec', 'initContainers', index];
  // An older webhook that ran after us may have dropped the field, which would leave the Pod in Init for ever.
  if (index >= 0 && !sidecar.restartPolicy) patch.set(path, { restartPolicy: 'Always' });
  // Offline there is no installation to compare with.
  if (caBundle === '') return [];

  const { options } = readPodAnnotations(pod.metadata.annotations, settings.sidecar.forbiddenAnnotations);
  const stale = setVariables(sidecar, path, installationValues(options, settings, caBundle), patch);
  const changed = stale.flatMap((name) => subjects[name] ?? []);
  const image = imageFor(options, settings);
  // The variable decides, so that another webhook's mirror or digest is not undone on a second pass.
  if (stale.includes(sidecarEnv.image) && sidecar.image !== image) {
    patch.set(path, { image, imagePullPolicy: settings.sidecar.image.pullPolicy });
    patch.insert(['spec', 'imagePullSecrets'], addedPullSecrets(pod, settings));
    changed.push('image');
  }
  if (setHostAliases(pod, installation, patch)) changed.push('addresses');
  if (changed.length === 0) return [];
  return [`the Pod came with a sidecar, which now has this installation's ${[...new Set(changed)].join(', ')}`];
}

/** Returns the names of those that differed. One that is taken from elsewhere is its author's choice. */
function setVariables(sidecar: Container, path: Path, values: Record<string, string>, patch: AddOnlyPatch): string[] {
  const missing: { name: string; value: string }[] = [];
  const stale: string[] = [];
  for (const [name, text] of Object.entries(values)) {
    const value = literal(text);
    const index = sidecar.env.findLastIndex((variable) => variable.name === name);
    if (sidecar.env[index]?.valueFrom || (envValue(sidecar, name) ?? '') === value) continue;
    stale.push(name);
    if (index < 0) missing.push({ name, value });
    else patch.set([...path, 'env', index], { value });
  }
  patch.insert([...path, 'env'], missing);
  return stale;
}

function setHostAliases(pod: Pod, { settings, serviceAddresses }: Installation, patch: AddOnlyPatch): boolean {
  const before = patch.operations.length;
  const present = pod.spec.hostAliases;
  const missing = addedHostAliases(pod, settings, serviceAddresses, []).filter(({ ip, hostnames }) => {
    const index = present.findIndex((alias) => alias.hostnames.join() === hostnames.join());
    if (index >= 0 && present[index]?.ip !== ip) patch.set(['spec', 'hostAliases', index], { ip });
    return index < 0;
  });
  patch.insert(['spec', 'hostAliases'], missing);
  return patch.operations.length > before;
}
