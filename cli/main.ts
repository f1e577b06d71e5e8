#!/usr/bin/env node
import { Command } from 'commander';
import { describeError } from '../src/errors.ts';
import { version } from '../src/version.ts';

const descriptions = {
  demo: 'Run the whole flow with no cluster, then exit',
  inject: 'Print manifests as the webhook would change them',
  check: 'Validate manifests or a pipelines file',
  preview: 'Print the events that a config makes of a log file',
  run: 'Collect logs on this host, as a Loggie pipelines file says',
  status: "Say why a namespace's or a Pod's logs do or don't arrive",
  tap: "Print a running collector's events as they leave, and those that it drops",
};

const program = new Command('tailcar').description('Kubernetes log collection by injected sidecar').version(version);
const [first, second] = process.argv.slice(2);
const wanted = first === 'help' ? second : first;

try {
  for (const [name, description] of Object.entries(descriptions)) {
    const command = program.command(name).description(description).version(version);
    // Only the wanted command is loaded, so that none pays for another's libraries.
    if (name !== wanted) continue;
    const { define }: { define(command: Command): void } = await import(`./commands/${name}.ts`);
    define(command);
  }
  await program.parseAsync();
} catch (error) {
  console.error(`tailcar: ${describeError(error)}`);
  process.exitCode = 1;
}
