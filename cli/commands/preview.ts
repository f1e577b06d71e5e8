import { mkdtempSync, rmSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { CollectorReport } from '../../src/cluster/report.ts';
import { Collector } from '../../src/collector/collector.ts';
import { createLogger } from '../../src/log.ts';
import { filesOption } from '../files-option.ts';
import { readSettings, valuesOption } from '../manifests/values.ts';
import { readInputFiles } from '../manifests.ts';
import { readCandidates } from '../preview/candidates.ts';
import { chooseCandidate, previewPipeline } from '../preview/choose.ts';
import { openLogFile } from '../preview/log-file.ts';

interface Options {
  filename: string[];
  values?: string;
  pipeline?: string;
  source?: string;
  follow?: boolean;
}

/** As long as it takes, in effect. */
const drainMs = 7 * 24 * 3600 * 1000;

export function define(command: Command): void {
  command
    .argument('<LOGFILE>', 'the lines to process, or - for stdin')
    .addOption(filesOption('a LogConfig, or pipelines').makeOptionMandatory())
    .addOption(valuesOption())
    .option('--pipeline <NAME>', 'the pipeline or LogConfig to use, if there are several')
    .option('--source <NAME>', 'the source to use, if there are several')
    .option('--follow', 'go on printing as the file grows, until interrupted')
    .action(preview);
}

async function preview(logFile: string, options: Options): Promise<void> {
  if (logFile === '-' && options.filename.includes('-')) throw new Error('the config and the log cannot both be stdin');
  const candidates = readCandidates(await readInputFiles(options.filename), await readSettings(options.values));
  // Their errors are already printed.
  if (candidates === undefined) return;
  const candidate = chooseCandidate(candidates, logFile, options);

  const directory = mkdtempSync(join(tmpdir(), 'tailcar-preview-'));
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
  // As with `| head`: nobody reads any more.
  process.stdout.on('error', () => process.exit());
  const file = openLogFile(logFile, join(directory, 'copy'), options.follow === true, !candidate.source.lineDelimiter);
  let isEnding = false;
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.on(signal, () => {
      if (isEnding) process.exit(130);
      file.stop();
    });
  }

  const log = createLogger('warn');
  const collector = new Collector({ dataDir: join(directory, 'data'), log, nodeName: hostname(), trusted: true });
  await collector.apply([previewPipeline(candidate, file)]);
  try {
    const error = collector.report().pipelines[0]?.error;
    if (error) throw new Error(error);
    await file.read();
  } finally {
    isEnding = true;
    await collector.drain(drainMs);
  }
  console.error(summaryOf(collector.report(), logFile));
}

function summaryOf({ pipelines }: CollectorReport, logFile: string): string {
  const { sources = [], linesRead = 0, eventsSent = 0, eventsDropped = {} } = pipelines[0]?.sinks[0] ?? {};
  const [problem] = sources.flatMap(({ problems }) => problems);
  if (problem) throw new Error(problem);
  const dropped = Object.entries(eventsDropped).map(([reason, count]) => `, ${count} ${reason}`);
  return `${logFile}: lines: ${linesRead} read; events: ${eventsSent} printed${dropped.join('')}`;
}
