import { test } from 'vitest';
import cases from './fixtures/loggie-cases.json' with { type: 'json' };
import { eventsIn, pipelinesFile, workspace } from './support/preview.ts';

// Repeated, so that there are enough lines for the fast path to be tried.
const copies = 10;

test.concurrent.for(cases)('$name gives the events that Loggie gave', async (recorded, context) => {
  const times = recorded.source?.multi ? 1 : copies;
  const log = `${recorded.lines.join('\n')}\n`.repeat(times);
  const { preview } = workspace(context, { 'pipelines.yml': pipelinesFile(recorded), 'app.log': log });
  const { stdout, exitCode } = await preview(['-f', 'pipelines.yml', 'app.log']);
  context.expect(eventsIn(stdout)).toEqual(Array(times).fill(recorded.expect).flat());
  context.expect(exitCode).toBe(0);
});
