import { once } from 'node:events';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { createKubeApi } from '../../server/kube/api.ts';
import { tapLimits } from '../../src/cluster/tap-protocol.ts';
import { describeError } from '../../src/errors.ts';
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import { accessFrom, type KubeConfigChoice, loadKubeConfig } from '../status/kubeconfig.ts';
import { type Channel, tapMessages } from '../tap/client.ts';
import { eventAsJson, eventAsText, harmless } from '../tap/print.ts';
import { findTarget } from '../tap/target.ts';
import { forwardPort, proofsThrough } from '../tap/through-api.ts';

interface Options extends KubeConfigChoice {
  namespace?: string;
  agent?: boolean;
  pipeline?: string;
  sink?: string;
  filter?: string;
  dropped?: boolean;
  rate: number;
  limit?: number;
  output: 'text' | 'json';
}

export function define(command: Command): void {
  command
    .argument('<POD>', "an app's Pod, or an agent's or an aggregator's")
    .option('-n, --namespace <NAME>', "the namespace (default: the context's)")
    .option('--pipeline <NAME>', 'only this pipeline, which for a LogConfig is NAMESPACE-NAME')
    .option('--sink <NAME>', 'only what goes to this sink')
    .option('--filter <REGEXP>', 'only events whose JSON, or reason for being dropped, matches', regexp)
    .option('--dropped', 'only events that are dropped')
    .option('--rate <N>', 'the most events a second; dropped ones count apart', count(tapLimits.eventsPerSecond), 100)
    .option('--limit <N>', 'exit after this many events', count(Number.MAX_SAFE_INTEGER))
    .option('--agent', "ask the node's agent even though the Pod has a sidecar")
    .addOption(new Option('-o, --output <FORMAT>', 'how to print').choices(['text', 'json']).default('text'))
    .option('--kubeconfig <FILE>', 'the kubeconfig (default: $KUBECONFIG, or ~/.kube/config)')
    .option('--context <NAME>', "the kubeconfig's context (default: the current one)")
    .addHelpText(
      'after',
      '\nYou need pods/log and pods/portforward. Where an agent or an aggregator has the events, you need pods/exec on it too.',
    )
    .action(async (pod: string, options: Options) => {
      // As with `| head`: nobody reads any more.
      process.stdout.on('error', () => process.exit());
      await tap(pod.replace(/^pods?\//, ''), options).catch((error) => {
        throw new Error(`cannot tap ${pod}: ${harmless(describeError(error))}`);
      });
    });
}

async function tap(name: string, options: Options): Promise<void> {
  const config = loadKubeConfig(options);
  const namespace = options.namespace ?? config.getContextObject(config.currentContext)?.namespace ?? 'default';
  const api = createKubeApi(await accessFrom(config));
  const format = options.output === 'json' ? eventAsJson : eventAsText;
  let channel: Channel | undefined;
  let left = options.limit ?? Number.POSITIVE_INFINITY;
  try {
    const target = await findTarget(api, { namespace, name }, options.agent === true);
    const { pipeline, sink, filter, dropped: onlyDropped = false, rate: eventsPerSecond } = options;
    const wanted = { pipeline, sink, filter, onlyDropped, eventsPerSecond, pod: target.onlyPod };
    channel = await forwardPort(config, target);
    for await (const message of tapMessages(channel, proofsThrough(config, api, target), wanted)) {
      if (message.type === 'started') {
        const pipelines = harmless(message.pipelines.join(', ') || 'none yet');
        console.error(`tapping ${target.name}${target.onlyPod ? ` for ${name}` : `; pipelines: ${pipelines}`}`);
      } else if (message.type === 'skipped') {
        if (message.count > 0) console.error(`(sampling: ${message.count} events were not looked at)`);
      } else {
        if (!process.stdout.write(`${format(message)}\n`)) await once(process.stdout, 'drain');
        if (--left === 0) return;
      }
    }
    console.error('the collector has ended the tap');
  } finally {
    channel?.output.destroy();
    await api.close();
  }
}

const count =
  (most: number) =>
  (text: string): number => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from 1${most < 2 ** 32 ? ` to ${most}` : ''}.`);
  };

function regexp(text: string): string {
  try {
    if (text.length > tapLimits.filterLength) throw new Error(`it is longer than ${tapLimits.filterLength} characters`);
    return compileRegexp(text).source;
  } catch (error) {
    throw new InvalidArgumentError(describeError(error));
  }
}
