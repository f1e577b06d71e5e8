import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { startBackend } from '../demo/backend.ts';
import { redirectSink } from '../demo/local-sinks.ts';
import { startLocalWebhook } from '../demo/local-webhook.ts';
import { heading, say } from '../demo/output.ts';
import { runPod, type Stage } from '../demo/run-pod.ts';
import { isCustomResource, offlineCluster } from '../manifests/offline-cluster.ts';
import { metadataOf, podOf } from '../manifests/pod-template.ts';
import { readSettings } from '../manifests/values.ts';
import { type Manifest, manifestsOption, readManifests } from '../manifests.ts';

/** This module runs from a bundle in dist/cli. */
const inPackage = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const example = 'manifests/examples/tomcat.yaml';

export function define(command: Command): void {
  command
    .addOption(manifestsOption())
    .addHelpText('after', `\nWith no -f it uses ${example}. It contacts nothing outside this machine.`)
    .action(demo);
}

async function demo({ filename }: { filename?: string[] }): Promise<void> {
  const manifests = await readManifests(filename ?? [inPackage(example)]);
  const sources = filename?.join(', ') ?? example;
  if (!manifests.some(({ object }) => podOf(object))) {
    throw new Error(`${sources}: no Pod or workload to inject; name its file with another -f`);
  }
  const settings = await readSettings(undefined);
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-'));
  const interrupted = new AbortController();
  process.once('exit', () => {
    interrupted.abort();
    rmSync(directory, { recursive: true, force: true, maxRetries: 3 });
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));
  Object.assign(settings.sidecar, { home: join(directory, 'pod'), metricsPort: 0, logLevel: 'warn' });

  // The catalog starts with no custom resource: each is added only after its sink has been redirected.
  const others = manifests.filter(({ object }) => !isCustomResource(object));
  const webhook = await startLocalWebhook(offlineCluster(others, settings));
  const backend = await startBackend();
  const program = inPackage('dist/sidecar/main.js');
  const stage: Stage = { webhook, backend, program, brief: false, interrupted: interrupted.signal };
  try {
    heading(`The real webhook is at ${webhook.url}, with ${sources} in place of a cluster`);
    say(`A temporary folder stands in for the Pod's volumes (/tailcar), and sample lines for the app.`);
    const refused = await applyResources(manifests, stage);
    const injected = await runPods(manifests, stage);
    if (refused > 0) throw new Error(`the webhook refused ${refused} of the objects`);
    if (injected === 0) throw new Error('no Pod got a sidecar');
  } finally {
    backend.close();
    await webhook.close();
  }
}

function titleOf(object: Record<string, unknown>): string {
  return `${object.kind} ${metadataOf(object).name}`;
}

/** Resolves to the number refused. Sinks and Interceptors go first, so that no reference dangles. */
async function applyResources(manifests: Manifest[], { webhook, backend }: Stage): Promise<number> {
  const isConfig = ({ object }: Manifest): number => Number(String(object.kind).endsWith('Config'));
  const resources = manifests.filter(({ object }) => isCustomResource(object));
  let refused = 0;
  for (const { object, file, line } of resources.sort((a, b) => isConfig(a) - isConfig(b))) {
    const { denial, warnings } = await webhook.review('validate', object);
    if (denial) {
      say(`${titleOf(object)} (${file}:${line}) is refused: ${denial}`);
      refused++;
    } else {
      const change = redirectSink(object, titleOf(object), backend);
      webhook.state.catalog.set(object);
      say(`${titleOf(object)} is accepted${change ? `; in this demo ${change}` : ''}.`);
    }
    for (const warning of warnings) say(`Warning: ${warning}`, 2);
  }
  return refused;
}

/** Resolves to the number of Pods that got a sidecar. */
async function runPods(manifests: Manifest[], stage: Stage): Promise<number> {
  let injected = 0;
  for (const { object } of manifests) {
    const pod = podOf(object);
    if (!pod) continue;
    heading(object.kind === 'Pod' ? titleOf(object) : `A Pod of ${titleOf(object)}`);
    if (await runPod(pod, { ...stage, brief: injected > 0 })) injected++;
  }
  return injected;
}
