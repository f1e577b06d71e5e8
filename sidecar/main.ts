// No static imports: the handlers must be in place before anything loads. As PID 1 the sidecar has no default action
// for SIGTERM, and a short Job can send it during start-up.
const stop = new AbortController();
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort(performance.now()));

const logWarningsTo = (await import('../src/process-warnings.ts')).holdProcessWarnings();
const { tuneRuntime } = await import('../src/collector/runtime/tuning.ts');
tuneRuntime();
const { runSidecar } = await import('./pod/run.ts');
await runSidecar(process.env, stop.signal, logWarningsTo);
process.exit(0);

export {};
