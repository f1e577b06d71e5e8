import { describeError } from '../../errors.ts';
import type { AlertWebhookOptions } from '../../language/sinks/alert-webhook.ts';
import { AlertMaker } from '../alerts/maker.ts';
import { openPayload } from '../alerts/payload.ts';
import { asRaw } from '../events/columns/parts.ts';
import { columnOf } from '../events/columns/write-values.ts';
import { isSuccess } from '../http/client.ts';
import type { Outcome } from './outcome.ts';
import type { Items, Sink, SinkContext } from './sink.ts';
import { Endpoint } from './support/endpoint.ts';
import { groupByRoute } from './support/group.ts';
import { isWebPage, rejection, strangeSuccess } from './support/replies.ts';

/** Leaves a template room to write more than it is given. */
const maxRequestBytes = 256 * 1024;
/** A template is a tenant's code. Resting this many times as long as it ran keeps it to a tenth of the thread. */
const restFactor = 9;

/** An item's route is its group. */
export interface AlertSink extends Sink<string> {
  maker: AlertMaker;
}

export async function openAlertWebhook(options: AlertWebhookOptions, context: SinkContext): Promise<AlertSink> {
  const maker = new AlertMaker(options);
  const payload = await openPayload(options);
  const defaultPath = options.format === 'alertmanager' ? '/api/v2/alerts' : '/';
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'addr', values: [options.addr] },
      path: (url) => (url.pathname === '/' ? defaultPath : url.pathname) + url.search,
      contentType: 'application/json',
    },
    context,
  );
  let restUntil = 0;

  async function post(alerts: string[], signal: AbortSignal): Promise<Outcome> {
    while (performance.now() < restUntil) await new Promise((done) => setTimeout(done, restUntil - performance.now()));
    const startedAt = performance.now();
    let body: string;
    try {
      body = payload(alerts);
    } catch (error) {
      return { kind: 'rejected', blame: 'unclear', reason: `the template failed: ${describeError(error)}` };
    } finally {
      restUntil = performance.now() + restFactor * (performance.now() - startedAt);
    }
    const answer = await endpoint.send(Buffer.from(body), signal);
    if (isSuccess(answer.status)) {
      return isWebPage(answer) ? strangeSuccess(endpoint, answer, 'a receipt but a web page') : { kind: 'done' };
    }
    return answer.status === 400 || answer.status === 422 ? rejection(endpoint, answer) : endpoint.failure(answer);
  }

  async function send(items: Items<string>, signal: AbortSignal): Promise<Outcome> {
    const requests = requestsOf(items, Math.max(options.batchSize, options.alertSendingThreshold));
    for (const [done, indexes] of requests.entries()) {
      const alerts = indexes.map((index) => items.item(index).toString());
      const outcome = await post(alerts, signal).catch((error): Outcome => {
        if (done === 0) throw error;
        return { kind: 'retry', reason: describeError(error) };
      });
      if (outcome.kind === 'done') continue;
      if (done === 0) return outcome;
      // The next attempt starts with this request, and then its failure is judged.
      const retry = requests.slice(done).flat();
      return { ...outcome, kind: 'partial', retry: retry.sort((a, b) => a - b), refused: [] };
    }
    return { kind: 'done' };
  }

  return {
    maker,
    encode(events, given) {
      const { rows, alerts } = maker.ofEvents(events, given, () => undefined);
      const parts = [asRaw(columnOf(rows, (row) => alerts[row]?.json))];
      return { rows, parts, routeOf: (row) => alerts[row]?.group ?? '' };
    },
    send,
    moveOn: () => endpoint.moveOn(),
    close: () => endpoint.close(),
  };
}

/** The items of each request, all of one group. */
function requestsOf(items: Items<string>, maxAlerts: number): number[][] {
  const requests: number[][] = [];
  for (const group of groupByRoute(items, (route) => route).values()) {
    let request: number[] | undefined;
    let bytes = 0;
    for (const index of group) {
      const { length } = items.item(index);
      if (!request || request.length === maxAlerts || bytes + length > maxRequestBytes) {
        [request, bytes] = [[], 0];
        requests.push(request);
      }
      request.push(index);
      bytes += length;
    }
  }
  return requests;
}
