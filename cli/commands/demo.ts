import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';
import { startBackend } from '../demo/backend.ts';
import { LocalAggregator } from '../demo/local-aggregator.ts';
import { redirectSink } from '../demo/local-sinks.ts';
import { startLocalWebhook } from '../demo/local-webhook.ts';
import { Output } from '../demo/output.ts';
import { runPod, type Stage } from '../demo/run-pod.ts';
import { filesOption } from '../files-option.ts';
import { isCustomResource, offlineCluster } from '../manifests/offline-cluster.ts';
import { metadataOf, podOf } from '../manifests/pod-template.ts';
import { readSettings } from '../manifests/values.ts';
import { type Manifest, readManifests } from '../manifests.ts';
import { count } from '../words.ts';

/** This module runs from a bundle in dist/cli. */
const inPackage = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const example = 'manifests/examples/tomcat.yaml';
/** After `npm start` the command is not on the PATH. */
const calls =
  process.env.npm_lifecycle_event === 'start'
    ? { tailcar: 'node dist/cli/main.js', demo: 'npm start --' }
    : { tailcar: 'tailcar', demo: 'tailcar demo' };

interface Options {
  filename?: string[];
  aggregator?: boolean;
  verbose?: boolean;
}

export function define(command: Command): void {
  command
    .addOption(filesOption('a workload and its LogConfig'))
    .addOption(new Option('--aggregator', 'send through an aggregator, and kill that').conflicts('filename'))
    .option('--verbose', 'show every Pod, the whole patch and the raw events, as -f does')
    .addHelpText('after', `\nWith no -f it uses ${example}.\nIt contacts nothing outside this machine.`)
    .action(demo);
}

async function demo(options: Options): Promise<void> {
  const { filename, verbose } = options;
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
  const out = new Output(verbose === true || filename !== undefined, settings.sidecar.home);
  const aggregator = options.aggregator
    ? await LocalAggregator.create(inPackage('dist/cli/main.js'), join(directory, 'aggregator'))
    : undefined;
  interrupted.signal.addEventListener('abort', () => aggregator?.kill());
  const stage: Stage = { webhook, backend, aggregator, out, program, interrupted: interrupted.signal };
  try {
    console.log("tailcar's programs are real here. The cluster, app and backend are stand-ins.");
    out.detail(`The webhook is at ${webhook.url}, and knows the objects of ${sources}.`);
    out.detail("A temporary folder stands in for the Pod's volumes (/tailcar).");
    const refused = await applyResources(manifests, stage);
    await aggregator?.start();
    const injected = await runPods(manifests, stage, filename === undefined);
    if (refused > 0) throw new Error(`the webhook refused ${refused} of the objects`);
    if (injected === 0) throw new Error('no Pod got a sidecar');
    out.heading(`${count(injected, 'Pod')} got a sidecar${filename ? '' : ', and every line arrived'}.`);
    if (!filename) out.say(`Next: ${calls.tailcar} init -f YOUR-WORKLOAD.yaml --sample YOUR.log`, 0);
    if (!out.verbose) out.say(`See more: ${calls.demo} --verbose${aggregator ? '' : ', or --aggregator'}`, 0);
  } finally {
    await aggregator?.kill();
    backend.close();
    await webhook.close();
  }
}

function titleOf(object: Record<string, unknown>): string {
  return `${object.kind} ${metadataOf(object).name}`;
}

/** Resolves to the number refused. Sinks and Interceptors go first, so that no reference dangles. */
async function applyResources(manifests: Manifest[], { webhook, backend, aggregator, out }: Stage): Promise<number> {
  const isConfig = ({ object }: Manifest): number => Number(String(object.kind).endsWith('Config'));
  const resources = manifests.filter(({ object }) => isCustomResource(object));
  let refused = 0;
  for (const { object, file, line } of resources.sort((a, b) => isConfig(a) - isConfig(b))) {
    const { denial, warnings } = await webhook.review('validate', object);
    if (denial) {
      out.say(`${titleOf(object)} (${file}:${line}) is refused: ${denial}`);
      refused++;
    } else {
      const change = redirectSink(object, titleOf(object), backend, aggregator);
      webhook.state.catalog.set(object);
      out.detail(`${titleOf(object)} is accepted${change ? `; in this demo ${change}` : ''}.`);
    }
    for (const warning of warnings) out.say(`Warning: ${warning}`, 2);
  }
  return refused;
}

/** Resolves to the number of Pods that got a sidecar. */
async function runPods(manifests: Manifest[], stage: Stage, isExample: boolean): Promise<number> {
  let injected = 0;
  for (const { object } of manifests) {
    const pod = podOf(object);
    if (!pod) continue;
    if (stage.out.verbose) stage.out.heading(object.kind === 'Pod' ? titleOf(object) : `A Pod of ${titleOf(object)}`);
    if (await runPod(pod, stage, { isRepeat: injected > 0, showsKill: isExample && injected === 0 })) injected++;
    if (!stage.out.verbose) break;
  }
  return injected;
}
