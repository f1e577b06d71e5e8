import type { OtlpOptions } from '../../../language/sinks/otlp.ts';
import { isRecord } from '../../../objects.ts';
import { parseJsonReply } from '../../access/json-reply.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { type Answer, Endpoint } from '../support/endpoint.ts';
import { openEntryTime } from '../support/entry-time.ts';
import { GroupedJson } from '../support/grouped-json.ts';
import { rejection, setupFault, strangeSuccess, tellsOfError } from '../support/replies.ts';
import { refused } from '../support/results.ts';
import { otlpEncoder } from './encoder.ts';
import { envelope } from './model.ts';

/** Collectors before 0.98 answer 500 for these too. */
const passingFaults = /queue is full|data refused due to high memory/;

export async function openOtlp(options: OtlpOptions, context: SinkContext): Promise<Sink<string>> {
  const binary = options.contentType === 'protobuf' ? await import('./protobuf.ts') : undefined;
  const encode = otlpEncoder(options, await openEntryTime(options.timeField, context));
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'url', values: [options.url] },
      path: (url) => (url.pathname === '/' ? '/v1/logs' : url.pathname) + url.search,
      contentType: binary ? 'application/x-protobuf' : 'application/json',
    },
    context,
  );
  const json = new GroupedJson(envelope);

  function readSuccess(answer: Answer, count: number): Outcome {
    if (answer.body.length === 0) return { kind: 'done' };
    const reply = parseJsonReply(answer.body) ?? binary?.decodeReply(answer.body);
    if (!reply || tellsOfError(reply)) return strangeSuccess(endpoint, answer, 'an OTLP reply');
    const { rejectedLogRecords, errorMessage = '' } = isRecord(reply.partialSuccess) ? reply.partialSuccess : {};
    const rejected = Math.min(Number(rejectedLogRecords), count);
    if (!(rejected > 0)) return { kind: 'done' };
    const detail = endpoint.redact(String(errorMessage));
    return refused({ count }, { count: rejected, blame: 'named', reason: 'the OTLP server rejected records', detail });
  }

  function read(answer: Answer, count: number): Outcome {
    const { status } = answer;
    if (isSuccess(status)) return readSuccess(answer, count);
    const detail = endpoint.detail(answer);
    if (!binary && (status === 415 || (status === 400 && /protobuf/i.test(detail)))) {
      return setupFault(endpoint, answer, 'set contentType: protobuf');
    }
    // OTLP calls these two final, but servers also give them for a wrong path or a failed exporter.
    const mayBeContent = status === 400 || (status === 500 && !passingFaults.test(detail));
    return mayBeContent ? rejection(endpoint, answer) : endpoint.failure(answer);
  }

  return {
    encode,
    async send(items, signal) {
      const post = (body: Buffer): Promise<Answer> => endpoint.send(body, signal);
      return read(await (binary ? post(binary.encodeRequest(items)) : json.withBody(items, post)), items.count);
    },
    moveOn: () => endpoint.moveOn(),
    close: () => endpoint.close(),
  };
}
