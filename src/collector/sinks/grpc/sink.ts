import { randomUUID } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http2';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { describeError, errorCode } from '../../../errors.ts';
import { type GrpcOptions, parseGrpcHosts } from '../../../language/sinks/grpc.ts';
import { version } from '../../../version.ts';
import { fillEnvironment, inOption } from '../../access/environment.ts';
import { tlsReader } from '../../access/tls.ts';
import { decodeReply, frameOf, methods, senderHeader, statuses } from '../../http/grpc.ts';
import type { Outcome } from '../outcome.ts';
import type { Items, Sink, SinkContext } from '../sink.ts';
import { indexesOf, startOf } from '../support/group.ts';
import { type Answer, call, NotStarted } from './call.ts';
import { messageEncoder } from './encoder.ts';
import { Replicas } from './replicas.ts';

/** Loggie's source hangs for good on a call with more events than its pool, which is twice this by default. */
const maxMessagesInCall = 2048;
const blockBytes = 512 * 1024;

function targetOf({ aggregator, host = '', port, tls }: GrpcOptions, { aggregators, trusted }: SinkContext) {
  if (!aggregator) {
    const hosts = inOption('host', () => parseGrpcHosts(fillEnvironment(host)));
    return { hosts, tls: tls && tlsReader(tls, trusted), token: undefined };
  }
  if (!aggregators)
    throw new Error("aggregator names one of the chart's, so it works only in a cluster; here, set host");
  const access = inOption('aggregator', () => aggregators(aggregator));
  const hosts = [{ host: access.host, port: port ?? access.port }];
  return { hosts, tls: () => ({ ca: access.ca() }), token: () => access.token() };
}

export function openGrpc(options: GrpcOptions, context: SinkContext): Sink {
  const { hosts, tls, token } = targetOf(options, context);
  const replicas = new Replicas(hosts, tls, options.loadBalance === 'round_robin');
  const inBlocks = options.compress ?? token !== undefined;
  const fixedHeaders: OutgoingHttpHeaders = {
    ':path': inBlocks ? methods.blocks : methods.stream,
    'user-agent': `tailcar/${version}`,
    [senderHeader]: randomUUID(),
    ...(inBlocks && { 'grpc-encoding': 'gzip' }),
  };

  /** Goes on to the next replica only while it is sure that the last has taken nothing. */
  async function deliver(body: Buffer, signal: AbortSignal): Promise<Outcome> {
    const headers = token ? { ...fixedHeaders, authorization: `Bearer ${token()}` } : fixedHeaders;
    const deadline = performance.now() + options.timeout;
    let outcome: Outcome = { kind: 'retry', reason: 'no replica could be tried in time' };
    const candidates = await replicas.inOrder();
    // A connection may be closed just as it is used, which says nothing about its replica.
    const closedOnce = new Set<unknown>();
    for (let replica = candidates.shift(); replica && !signal.aborted; replica = candidates.shift()) {
      const startedAt = performance.now();
      if (startedAt >= deadline) break;
      let isConnected = false;
      try {
        const session = await replica.session(signal);
        isConnected = true;
        // With only the rest of the time, a batch might be stored and not be answered.
        const timeoutMs = options.timeout;
        outcome = outcomeOf(await call(session, headers, body, { timeoutMs, signal }), replica.name, inBlocks);
        if (outcome.kind === 'done') replicas.worked(replica);
        else if (outcome.kind === 'retry') replicas.avoid(replica, 0);
        return outcome;
      } catch (error) {
        const isStrained = errorCode(error) === 'ETIMEDOUT';
        outcome = { kind: 'retry', reason: `${replica.name}: ${describeError(error)}`, isStrained };
        replica.retire();
        replicas.avoid(replica, performance.now() - startedAt);
        if (isConnected && !(error instanceof NotStarted)) break;
        if (isConnected && !closedOnce.has(replica)) candidates.push(replica);
        closedOnce.add(replica);
      }
    }
    return outcome;
  }

  return {
    needsStableIds: true,
    encode: messageEncoder({ inBlocks, namesPod: token !== undefined }),
    async send(items, signal) {
      for (let first = 0; first < items.count; first += maxMessagesInCall) {
        const end = Math.min(items.count, first + maxMessagesInCall);
        const outcome = await deliver(
          inBlocks ? await blocksOf(items, first, end) : bytesOf(items, first, end),
          signal,
        );
        if (outcome.kind === 'done') continue;
        return first === 0 ? outcome : { ...outcome, kind: 'partial', retry: indexesOf(items, first), refused: [] };
      }
      return { kind: 'done' };
    },
    moveOn: () => replicas.retire(),
    close: async () => replicas.retire(),
  };
}

const bytesOf = (items: Items, first: number, end: number): Buffer =>
  items.bytes.subarray(startOf(items, first), startOf(items, end));

async function blocksOf(items: Items, first: number, end: number): Promise<Buffer> {
  const frames: Buffer[] = [];
  for (let from = first, to = first + 1; from < end; to++) {
    if (to < end && items.end(to) - startOf(items, from) <= blockBytes) continue;
    frames.push(frameOf(await promisify(gzip)(bytesOf(items, from, to), { level: 1 }), true));
    from = to;
  }
  return Buffer.concat(frames);
}

/** Only a message's size can be its own fault. Whatever else goes wrong is the setup's, or passes. */
function outcomeOf({ httpStatus, status, message, body }: Answer, name: string, inBlocks: boolean): Outcome {
  const retry = (cause: string): Outcome => ({ kind: 'retry', reason: `${name}: ${cause.slice(0, 300)}` });
  if (status === undefined) {
    const reason = `it answered HTTP ${httpStatus} with no gRPC status`;
    return httpStatus === 413 ? { kind: 'tooLarge', reason: `${name}: ${reason}` } : retry(reason);
  }
  if (status === statuses.resourceExhausted && /larger than max/.test(message))
    return { kind: 'tooLarge', reason: `${name}: ${message.slice(0, 300)}` };
  if (status === statuses.unimplemented && inBlocks)
    return retry("it does not take compressed batches, as Loggie's source does not: set compress to false");
  if (status !== statuses.ok) return retry(`gRPC status ${status}: ${message}`);
  const reply = decodeReply(body);
  if (reply?.success) return { kind: 'done' };
  return retry(reply ? `it did not acknowledge the batch: ${reply.errorMsg}` : 'its answer is no LogResp');
}
