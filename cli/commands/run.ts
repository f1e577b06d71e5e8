import { type Command, InvalidArgumentError, Option } from 'commander';
import { tuneRuntime } from '../../src/collector/runtime/tuning.ts';
import { parseDuration } from '../../src/language/schema/durations.ts';
import { holdProcessWarnings } from '../../src/process-warnings.ts';
import { filesOption } from '../files-option.ts';
import type { RunOptions } from '../run.ts';

export function define(command: Command): void {
  command
    .addOption(filesOption('pipelines, and a loggie.yml for their defaults').makeOptionMandatory())
    // The older spelling of -f.
    .addOption(new Option('--config <file>').hideHelp())
    .on('option:config', (path: string) => {
      command.setOptionValue('filename', [...(command.getOptionValue('filename') ?? []), path]);
    })
    .requiredOption('--data-dir <directory>', 'where offsets are kept')
    .option('--metrics-port <port>', 'serve /metrics and /status on this port', port)
    .option('--metrics-host <address>', 'the address to serve them on', '127.0.0.1')
    .addOption(
      new Option('--drain-timeout <duration>', 'how long to keep sending after SIGTERM')
        .argParser(duration)
        .default(25_000, '25s'),
    )
    .addOption(
      new Option('--log-level <level>', 'the least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
    .addHelpText('after', '\nEdits of the files are applied while it runs.')
    .action(async (options: RunOptions) => {
      const stopped = new Promise<void>((resolve) => {
        for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
      });
      const logWarningsTo = holdProcessWarnings();
      tuneRuntime();
      await (await import('../run.ts')).run(options, stopped, logWarningsTo);
      // A sink's client may hold on to its connections.
      process.stdout.write('', () => process.exit());
    });
}

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65535) throw new InvalidArgumentError('It must be from 0 to 65535.');
  return Number(text);
}

function duration(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds === undefined) throw new InvalidArgumentError('It must be a duration such as 500ms or 30s.');
  return milliseconds;
}
