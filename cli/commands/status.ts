import { type Command, Option } from 'commander';
import { createKubeApi } from '../../server/kube/api.ts';
import { ClusterReader } from '../status/cluster-reader.ts';
import { accessFrom, type KubeConfigChoice, loadKubeConfig } from '../status/kubeconfig.ts';
import { formatStatus } from '../status/print.ts';
import { walkAgents, walkAggregators, walkChain } from '../status/walk.ts';

interface Options extends KubeConfigChoice {
  namespace?: string;
  agents?: boolean;
  aggregators?: boolean;
  output: 'text' | 'json';
}

export function define(command: Command): void {
  command
    .argument('[pod]', 'one Pod; without it, every Pod of the namespace that is meant to be collected')
    .option('-n, --namespace <name>', "the namespace (default: the context's)")
    .addOption(
      new Option('--agents', "check every node's agent and the nodes' own logs instead").conflicts('namespace'),
    )
    .addOption(
      new Option('--aggregators', "check every aggregator's configs and replicas instead").conflicts([
        'namespace',
        'agents',
      ]),
    )
    .addOption(new Option('-o, --output <format>', 'how to print').choices(['text', 'json']).default('text'))
    .option('--kubeconfig <file>', 'the kubeconfig (default: $KUBECONFIG, or ~/.kube/config)')
    .option('--context <name>', "the kubeconfig's context (default: the current one)")
    .addHelpText('after', '\nExits with 1 if a link of the chain is broken.')
    .action(async (pod: string | undefined, options: Options) => {
      if (options.agents && pod) throw new Error('--agents takes no Pod');
      if (options.aggregators && pod) throw new Error('--aggregators takes no Pod');
      const config = loadKubeConfig(options);
      const namespace = options.namespace ?? config.getContextObject(config.currentContext)?.namespace ?? 'default';
      const api = createKubeApi(await accessFrom(config));
      try {
        const cluster = new ClusterReader(api);
        const walk = options.agents ? walkAgents : options.aggregators ? walkAggregators : walkChain;
        const status = await walk(cluster, namespace, pod?.replace(/^pods?\//, ''));
        console.log(options.output === 'json' ? JSON.stringify(status, null, 2) : formatStatus(status));
        if (!status.ok) process.exitCode = 1;
      } catch (cause) {
        throw new Error(`cannot get the status from ${config.getCurrentCluster()?.server}`, { cause });
      } finally {
        await api.close();
      }
    });
}
