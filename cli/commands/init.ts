import { type Command, InvalidArgumentError } from 'commander';
import { injectionLabel } from '../../src/cluster/annotations.ts';
import { parsePod } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { describeError } from '../../src/errors.ts';
import { stdoutPath } from '../../src/language/sources/file.ts';
import { zoneNamed } from '../../src/language/time/zone.ts';
import { filesOption } from '../files-option.ts';
import { logConfigText, type Plan, type Source } from '../init/log-config.ts';
import { nextSteps } from '../init/next-steps.ts';
import { type Recognition, recognise } from '../init/recognise.ts';
import { readSample } from '../init/sample.ts';
import { logPathsOf, selectorOf, stdoutContainerOf } from '../init/workload.ts';
import { Findings } from '../manifests/findings.ts';
import { admitPod, judgeObject } from '../manifests/judge.ts';
import { isCustomResource, offlineCluster } from '../manifests/offline-cluster.ts';
import { type Manifest, parseManifests } from '../manifests/parse.ts';
import { metadataOf, podOf } from '../manifests/pod-template.ts';
import { readSettings, valuesOption } from '../manifests/values.ts';
import { readManifests } from '../manifests.ts';

interface Options {
  filename: string[];
  sample?: string;
  path?: string[];
  sink?: string;
  timeZone?: string;
  values?: string;
}

export function define(command: Command): void {
  command
    .addOption(filesOption('the workload').makeOptionMandatory())
    .option('--sample <LOGFILE>', "some of the app's log, to find its format and times; - is stdin")
    .option(
      '--path <GLOB>',
      'where the app logs, or stdout; repeatable (default: stdout and its log volumes)',
      (path: string, paths: string[] = []) => [...paths, path],
    )
    .option('--sink <NAME>', 'the Sink to send to (default: the one among the -f files)')
    .option('--time-zone <NAME>', 'the zone of times that state none, such as Asia/Shanghai (default: UTC)', zone)
    .addOption(valuesOption())
    .addHelpText('after', '\nThe LogConfig goes to stdout, and what else to set goes to stderr.')
    .action(init);
}

function zone(name: string): string {
  try {
    zoneNamed(name);
    return name;
  } catch (error) {
    throw new InvalidArgumentError(describeError(error));
  }
}

async function init(options: Options): Promise<void> {
  const { filename } = options;
  if (options.sample === '-' && filename.includes('-'))
    throw new Error('the workload and the sample cannot both be stdin');
  const manifests = await readManifests(filename);
  const workloads = manifests.filter(({ object }) => podOf(object));
  if (workloads.length === 0) throw new Error(`${filename.join(', ')}: no Pod or workload found`);
  const settings = await readSettings(options.values);
  const sample = options.sample === undefined ? undefined : await readSample(options.sample);
  const defaults = settings.defaults.sources.find(({ type }) => type === 'file');
  const keys = {
    bodyKey: String(defaults?.bodyKey || 'body'),
    timeKey: String(defaults?.timestampKey || '@timestamp'),
  };
  const recognition = sample && recognise(sample, { ...keys, zone: options.timeZone, now: Date.now() });
  const sink = chooseSink(options.sink, manifests, settings);

  const plans: Plan[] = [];
  for (const workload of workloads) {
    const plan = planFor(workload, options, options.sample === '-' || sample?.wasWrapped === true, recognition);
    const isTaken = plans.some(({ name, namespace }) => name === plan.name && namespace === plan.namespace);
    plans.push({
      ...plan,
      sink,
      name: isTaken ? `${plan.name}-${String(workload.object.kind).toLowerCase()}` : plan.name,
    });
  }
  if (!tryOut(plans, workloads, manifests, settings)) return;
  process.stdout.write(plans.map(logConfigText).join('---\n'));
  console.error(nextSteps(plans, workloads, manifests, options.path !== undefined));
}

function chooseSink(named: string | undefined, manifests: Manifest[], { defaults }: Settings): Plan['sink'] {
  const sinks = manifests.filter(({ object }) => isCustomResource(object) && object.kind === 'Sink');
  const names = sinks.map(({ object }) => metadataOf(object).name);
  if (named === undefined && names.length > 1) throw new Error(`choose a Sink with --sink: ${names.join(', ')}`);
  const sinkRef = named ?? names[0];
  if (sinkRef) return { sinkRef };
  return defaults.sinkRef || defaults.sink.type ? {} : { sink: 'type: dev\nprintEvents: true\n' };
}

function planFor(
  { object, file, line }: Manifest,
  options: Options,
  sampleIsStdout: boolean,
  recognition: Recognition | undefined,
): Omit<Plan, 'sink'> {
  const { name, namespace } = metadataOf(object);
  if (!object.kind || !name) throw new Error(`${file}:${line}: a workload needs a kind and a metadata.name`);
  try {
    const raw = podOf(object) ?? {};
    const pod = parsePod(raw);
    const paths = options.path ?? [stdoutPath, ...logPathsOf(raw, pod, options.sample)];
    const files = paths.filter((path) => path !== stdoutPath);
    const sources: Source[] = files.length > 0 ? [{ name: 'files', paths: files }] : [];
    if (paths.includes(stdoutPath))
      sources.push({ name: 'stdout', containerName: stdoutContainerOf(pod), paths: [stdoutPath] });
    if (sampleIsStdout) sources.reverse();
    return { name: name.replace(/-$/, ''), namespace, selector: selectorOf(object, pod), sources, recognition };
  } catch (error) {
    throw new Error(`${file}:${line}: ${object.kind} ${name}: ${describeError(error)}`);
  }
}

/** Prints what the webhook would say once the workloads have opted in. False if it would refuse a config. */
function tryOut(plans: Plan[], workloads: Manifest[], manifests: Manifest[], settings: Settings): boolean {
  // The Sink may be only in the cluster.
  const standIns = plans.map((plan) => logConfigText({ ...plan, sink: { sink: 'type: dev' } }));
  const configs = parseManifests(standIns.join('---\n'), 'the new LogConfig');
  const policies = manifests.filter(({ object }) => ['LimitRange', 'ResourceQuota'].includes(String(object.kind)));
  const cluster = offlineCluster([...policies, ...configs], settings);
  const optedIn = {
    ...cluster,
    namespace: (name: string) => ({ ...cluster.namespace(name), labels: { [injectionLabel]: 'all' } }),
  };
  const findings = new Findings();
  for (const config of configs) for (const problem of judgeObject(config, cluster)) findings.about(config, problem);
  if (findings.counts.error === 0) for (const workload of workloads) admitPod(workload, optedIn, '', findings);
  return findings.counts.error === 0;
}
