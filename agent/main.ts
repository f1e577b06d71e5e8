// No static imports: the handlers must be in place before anything loads, since PID 1 has no default action for them.
const stop = new AbortController();
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort());

const logWarningsTo = (await import('../src/process-warnings.ts')).holdProcessWarnings();
(await import('../src/collector/runtime/tuning.ts')).tuneRuntime();
await (await import('./run.ts')).runAgent(process.env, stop.signal, logWarningsTo);
process.exit(0);

export {};
