import { watchFile } from 'node:fs';
import { hostname } from 'node:os';
import { Collector } from '../src/collector/collector.ts';
import { describeError } from '../src/errors.ts';
import { formatProblem, hasErrors } from '../src/language/schema/problems.ts';
import type { WirePipeline } from '../src/language/wire-pipeline.ts';
import { createLogger, type Logger, type LogLevel } from '../src/log.ts';
import { parseHostConfig } from './host-config.ts';
import { kubeconfigAccess } from './kubernetes-access.ts';
import { type InputFile, readInputFiles } from './manifests.ts';

export interface RunOptions {
  filename: string[];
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
  const collector = new Collector({
    dataDir: options.dataDir,
    log,
    nodeName: hostname(),
    trusted: true,
    kubernetes: kubeconfigAccess,
  });
  const paths = options.filename.filter((path) => path !== '-');
  const piped = await readInputFiles(options.filename.includes('-') ? ['-'] : []);
  const first = await load(paths, piped, log);
  await collector.apply(first.pipelines);
  if (collector.report().pipelines.every(({ error }) => error !== undefined)) {
    await collector.drain(0);
    throw new Error(`${options.filename.join(', ')} has no pipeline that can run`);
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

  const watched = new Set<string>();
  let reloading = Promise.resolve();
  const watch = (path: string): void => {
    if (watched.has(path)) return;
    watched.add(path);
    watchFile(path, { interval: 1000 }, () => {
      reloading = reloading.then(reload);
    });
  };
  const reload = async (): Promise<void> => {
    const { pipelines, files, isWhole } = await load(paths, piped, log);
    files.forEach(watch);
    if (isWhole) void collector.apply(pipelines);
    else log.error('the edited config has errors, so the last good one keeps running');
  };
  // A folder changes when a file comes or goes.
  [...paths, ...first.files].forEach(watch);
  await stopped;
  log.info('draining');
  await collector.drain(options.drainTimeout);
}

interface Loaded {
  pipelines: WirePipeline[];
  files: string[];
  /** Whether nothing had an error. */
  isWhole: boolean;
}

async function load(paths: string[], piped: InputFile[], log: Logger): Promise<Loaded> {
  try {
    const files = await readInputFiles(paths);
    const { usable, problems } = parseHostConfig([...files, ...piped]);
    const byName = new Map<string, WirePipeline>();
    for (const { file, ...pipeline } of usable) {
      const message = `another file also has a pipeline named "${pipeline.name}"`;
      if (byName.has(pipeline.name)) problems.push({ file, severity: 'error', path: [], message });
      else byName.set(pipeline.name, pipeline);
    }
    for (const problem of problems)
      log[problem.severity === 'error' ? 'error' : 'warn'](`${problem.file}: ${formatProblem(problem)}`);
    return { pipelines: [...byName.values()], files: files.map(({ file }) => file), isWhole: !hasErrors(problems) };
  } catch (error) {
    log.error(describeError(error));
    return { pipelines: [], files: [], isWhole: false };
  }
}
