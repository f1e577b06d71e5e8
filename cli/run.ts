import { readFileSync, watchFile } from 'node:fs';
import { hostname } from 'node:os';
import { Collector } from '../src/collector/collector.ts';
import { describeError } from '../src/errors.ts';
import { type ParsedPipelines, parsePipelinesFile } from '../src/language/pipelines-file.ts';
import { decodeConfigText } from '../src/language/schema/decode-text.ts';
import { formatProblem } from '../src/language/schema/problems.ts';
import { createLogger, type Logger, type LogLevel } from '../src/log.ts';

export interface RunOptions {
  config: string;
  dataDir: string;
  metricsPort?: number;
  metricsHost: string;
  drainTimeout: number;
  logLevel: LogLevel;
}

/** Collects until `stopped` resolves, then drains. Rejects if no pipeline can start. */
export async function run(
  options: RunOptions,
  stopped: Promise<void>,
  logWarningsTo: (log: Logger) => void,
): Promise<void> {
  const log = createLogger(options.logLevel);
  logWarningsTo(log);
  const collector = new Collector({ dataDir: options.dataDir, log, nodeName: hostname(), trusted: true });
  await collector.apply(load(options.config, log).usable);
  if (collector.report().pipelines.every(({ error }) => error !== undefined)) {
    await collector.drain(0);
    throw new Error(`${options.config} has no pipeline that can run`);
  }
  if (options.metricsPort !== undefined) {
    const { serveMetrics } = await import('../src/collector/runtime/metrics-server.ts');
    const { metricsPort: port, metricsHost: host } = options;
    const server = serveMetrics({
      port,
      host,
      log,
      metrics: () => collector.metrics(),
      status: () => collector.report(),
    });
    server.on('listening', () => log.info({ address: server.address() }, 'serving metrics'));
  }
  watchFile(options.config, { interval: 1000 }, () => {
    const { value } = load(options.config, log);
    if (value) void collector.apply(value);
    else log.error('the edited config has errors, so the last good one keeps running');
  });
  await stopped;
  log.info('draining');
  await collector.drain(options.drainTimeout);
}

function load(file: string, log: Logger): ParsedPipelines {
  try {
    const parsed = parsePipelinesFile(decodeConfigText(readFileSync(file)));
    for (const problem of parsed.problems)
      log[problem.severity === 'error' ? 'error' : 'warn'](`${file}: ${formatProblem(problem)}`);
    return parsed;
  } catch (error) {
    log.error(`${file}: ${describeError(error)}`);
    return { problems: [], usable: [] };
  }
}
