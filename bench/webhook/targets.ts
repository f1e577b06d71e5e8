import type { Bench } from '../collector/throughput.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { benchWebhook, type Latency } from './load.ts';

function admissionRow(measure: string, { p50Ms, p99Ms }: Latency): Row {
  const result = `median ${p50Ms.toFixed(1)} ms, p99 ${p99Ms.toFixed(1)} ms`;
  return { measure, result, target: 'p99 under 10 ms', isMet: p99Ms < 10 };
}

export async function* webhook({ node }: Bench): AsyncGenerator<Row> {
  const { admission, admissionWithSidecars, edit, peakMiB, apiRequests, polls } = await benchWebhook(node);
  yield admissionRow('Admission, 1,000 LogConfigs, 200 requests/s', admission);
  yield admissionRow('The same with 5,000 sidecars connected', admissionWithSidecars);
  const reach = `median ${Math.round(edit.medianMs)} ms, worst ${Math.round(edit.worstMs)} ms`;
  yield { measure: 'An edit reaches 5,000 sidecars', result: reach, target: '2 s', isMet: edit.worstMs <= 2000 };
  const memory = `${mebibytes(peakMiB.private)}; ${mebibytes(peakMiB.resident)} with the pages of Node itself`;
  yield { measure: 'Memory of that replica', result: memory, target: '400 MiB', isMet: peakMiB.private < 400 };
  yield {
    measure: 'API requests for polls',
    result: `${apiRequests} in ${polls} polls`,
    target: 'none',
    isMet: apiRequests === 0,
  };
}
