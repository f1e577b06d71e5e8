#!/usr/bin/env node
import { basename } from 'node:path';
import { Command } from 'commander';
import { describeError } from '../src/errors.ts';
import { version } from '../src/version.ts';
import { addExamples, helpStyle } from './help.ts';

/** Each has a module in commands/ that defines its options. An example is what follows the command's name. */
const commands: Record<string, { does: string; examples: string[] }> = {
  demo: {
    does: 'Run the whole flow with no cluster, then exit',
    examples: ['', '--aggregator', '-f logconfig.yaml -f deployment.yaml'],
  },
  init: {
    does: 'Print a LogConfig for a workload',
    examples: ['-f deployment.yaml --sample app.log > logconfig.yaml', '-f deployment.yaml --path "/logs/*.log"'],
  },
  check: { does: 'Validate manifests or a pipelines file', examples: ['-f manifests/', '-f pipelines.yml -o json'] },
  preview: { does: 'Print the events that a config makes of a log file', examples: ['-f logconfig.yaml app.log'] },
  inject: {
    does: 'Print manifests as the webhook would change them',
    examples: ['-f logconfig.yaml -f deployment.yaml'],
  },
  status: { does: "Say why a namespace's or a Pod's logs do or don't arrive", examples: ['-n shop', '-n shop web-0'] },
  tap: {
    does: "Print a running collector's events, and those that it drops",
    examples: ['web-0 -n shop', 'web-0 --dropped --filter timeout'],
  },
  migrate: {
    does: "Turn Loggie's settings into the chart's values",
    examples: ['-f loggie.yml > values.yaml', '-f loggie-values.yaml --release loggie > values.yaml'],
  },
  run: {
    does: 'Collect logs on this host, as a pipelines file says',
    examples: ['-f pipelines.yml --data-dir /var/lib/tailcar', '-f loggie.yml -f pipelines/ --data-dir data'],
  },
};

const [, executable = '', first, second] = process.argv;
// kubectl runs a plugin by the name of its link.
const programName = basename(executable) === 'kubectl-tailcar' ? 'kubectl tailcar' : 'tailcar';
const program = new Command(programName)
  .description('Kubernetes log collection by sidecar, node agent and aggregator')
  .version(version)
  .configureHelp(helpStyle);
addExamples(program, programName, ['demo', 'help init']);
const wanted = first === 'help' ? second : first;

try {
  for (const [name, { does, examples }] of Object.entries(commands)) {
    const command = program.command(name).description(does);
    // Only the wanted command is loaded, so that none pays for another's libraries.
    if (name !== wanted) continue;
    const { define }: { define(command: Command): void } = await import(`./commands/${name}.ts`);
    define(command);
    addExamples(command, `${programName} ${name}`, examples);
    command.showHelpAfterError(`For the options and an example, run: ${programName} help ${name}`);
  }
  await program.parseAsync();
} catch (error) {
  console.error(`tailcar: ${describeError(error)}`);
  process.exitCode = 1;
}
