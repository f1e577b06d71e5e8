// No static imports: as PID 1 the aggregator would miss a SIGTERM that comes while it loads.
const stop = new AbortController();
process.on('SIGTERM', () => stop.abort()).on('SIGINT', () => stop.abort());

const logWarningsTo = (await import('../src/process-warnings.ts')).holdProcessWarnings();
(await import('../src/collector/runtime/tuning.ts')).tuneRuntime();
const { runAggregator } = await import('./run.ts');
process.exit(await runAggregator(process.env, stop.signal, logWarningsTo));

export {};
