import type { Bench } from '../collector/throughput.ts';
import { mebibytes, type Row } from '../support/report.ts';
import type { Latency } from './admission.ts';
import { benchWebhook } from './load.ts';
import { besideNeighbour } from './tenants.ts';
import { worstHabits } from './worst-habits.ts';

function admissionRow(measure: string, { p50Ms, p99Ms }: Latency): Row {
  const result = `median ${p50Ms.toFixed(1)} ms, p99 ${p99Ms.toFixed(1)} ms`;
  return { measure, result };
}

export async function* webhook({ node }: Bench): AsyncGenerator<Row> {
  const { admission, admissionWithSidecars, edit, peakMiB, apiRequests, polls } = await benchWebhook(node);
  yield admissionRow('Admission, 1,000 LogConfigs, 200 requests/s', admission);
  yield admissionRow('The same with 5,000 sidecars connected', admissionWithSidecars);
  const reach = `median ${Math.round(edit.medianMs)} ms, worst ${Math.round(edit.worstMs)} ms`;
  yield { measure: 'An edit reaches 5,000 sidecars', result: reach };
  const memory = `${mebibytes(peakMiB.private)}; ${mebibytes(peakMiB.resident)} with the pages of Node itself`;
  yield { measure: 'Memory of that replica', result: memory };
  yield {
    measure: 'API requests for polls',
    result: `${apiRequests} in ${polls} polls`,
  };
}

/** BENCH_HABITS picks habits by number, as in `1,3`, and BENCH_SECONDS sets the length of every run. */
export async function* tenants({ node }: Bench): AsyncGenerator<Row> {
  const names = Object.keys(worstHabits);
  const chosen = process.env.BENCH_HABITS?.split(',').map(Number);
  for (const [index, habits] of [...names.map((name) => [name]), names].entries()) {
    if (chosen && !chosen.includes(index + 1)) continue;
    const seconds = Number(process.env.BENCH_SECONDS ?? (habits.length > 1 ? 300 : 60));
    const { p50Ms, p99Ms, worstMs, peakMiB, outcomes } = await besideNeighbour(node, habits, seconds);
    const times = `median ${p50Ms.toFixed(1)} ms, p99 ${p99Ms.toFixed(1)} ms, worst ${Math.round(worstMs)} ms`;
    yield {
      measure: `Admission over ${seconds} s, while another tenant ${habits.length > 1 ? 'does all of that' : habits[0]}`,
      result: `${times}; ${mebibytes(peakMiB.resident)}; it got ${outcomes}`,
    };
  }
}
