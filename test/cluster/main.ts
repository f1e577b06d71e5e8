// The test cluster by hand. docs/development.md explains the commands and the TAILCAR_* variables.
import { Argument, Command } from 'commander';
import { execa } from 'execa';
import { describeError } from '../../src/errors.ts';
import { startLoopbackBackend } from './backends/loopback.ts';
import { type BackendKind, backendPorts } from './backends/recipes.ts';
import { chooseCluster } from './choose.ts';
import { LocalCluster } from './local/cluster.ts';
import { backendNamespace, deploy } from './release.ts';
import { allTools, buildTool, ensureTools, type Tool } from './tools/ensure.ts';

function localCluster(): LocalCluster {
  const cluster = chooseCluster();
  if (cluster instanceof LocalCluster) return cluster;
  throw new Error('this command is for a local cluster: unset TAILCAR_KUBECONFIG');
}

const program = new Command('npm run cluster --').enablePositionalOptions();

program
  .command('up')
  .description('start a local cluster and leave it standing')
  .action(async () => {
    const cluster = localCluster();
    await cluster.up();
    console.log(`The cluster "${cluster.name}" is up. Its components log to ${cluster.state}/log.`);
    console.log('Next: npm run cluster -- deploy, or npm run cluster -- run kubectl get nodes');
  });

program
  .command('down')
  .description('remove the local cluster and all its data')
  .action(() => localCluster().down());

program
  .command('deploy')
  .description('build both images, install or upgrade the chart, and start OpenSearch')
  .action(async () => {
    await deploy(chooseCluster());
    console.log(`tailcar is installed. Pods reach OpenSearch at opensearch.${backendNamespace}.svc:9200.`);
  });

program
  .command('run')
  .description('run a command, such as kubectl or helm, that reaches the cluster')
  .argument('<command...>')
  .passThroughOptions()
  .action(async (command: string[]) => {
    const { prefix, env } = chooseCluster().access();
    const [file = '', ...args] = [...prefix, ...command];
    process.exitCode = (await execa(file, args, { env, stdio: 'inherit', reject: false })).exitCode ?? 1;
  });

program
  .command('backend')
  .description('run a log server on loopback, with no cluster, until Ctrl-C')
  .addArgument(new Argument('<kind>').choices(Object.keys(backendPorts)))
  .action(async (kind: BackendKind) => {
    const backend = await startLoopbackBackend(kind);
    console.log(`${kind} is on ${backend.host}, ports ${JSON.stringify(backend.ports)}`);
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => backend.remove());
  });

program
  .command('tools')
  .description('build what a local cluster and the backends need, ahead of time')
  .addArgument(new Argument('[tool...]').choices(allTools))
  .action((tools: Tool[]) => ensureTools(...(tools.length > 0 ? tools : allTools)));

program.command('build-tool', { hidden: true }).argument('<tool>').action(buildTool);

try {
  await program.parseAsync();
} catch (error) {
  console.error(describeError(error));
  process.exitCode = 1;
}
