// Collectors on both ends of a hop, and a client and a server of their own that use protobufjs.
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { connect, createServer } from 'node:http2';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pino } from 'pino';
import protobuf from 'protobufjs';
import { expect, onTestFinished } from 'vitest';
import { Collector } from '../../../src/collector/collector.ts';
import { freePorts } from '../../cluster/free-ports.ts';
import { startBulkServer } from '../../support/bulk-server.ts';
import type { Rig } from '../rig.ts';

const { root } = protobuf.parse(`syntax = "proto3";
  message LogMsg {
    bytes rawLog = 1; map<string, bytes> header = 2; map<string, bytes> logBody = 3; bool isSplit = 4;
    bytes packedHeader = 5; string id = 13; uint64 time = 14; string pod = 15;
  }
  message LogBlock { repeated LogMsg messages = 1; }
  message LogResp { bool success = 1; int32 count = 2; string errorMsg = 3; }`);
export const [LogMsg, LogBlock, LogResp] = ['LogMsg', 'LogBlock', 'LogResp'].map((name) => root.lookupType(name));

export function frame(bytes: Uint8Array, flag = 0, size = bytes.length): Buffer {
  const header = Buffer.of(flag, 0, 0, 0, 0);
  header.writeUInt32BE(size, 1);
  return Buffer.concat([header, bytes]);
}

export const message = (body: string, header: object = {}, more = {}): Buffer =>
  frame(
    LogMsg.encode({ rawLog: Buffer.from(body), packedHeader: Buffer.from(JSON.stringify(header)), ...more }).finish(),
  );

export function messagesIn(bytes: Buffer): Buffer[] {
  const messages = [];
  for (let at = 0; at < bytes.length; at += 5 + bytes.readUInt32BE(at + 1))
    messages.push(bytes.subarray(at + 5, at + 5 + bytes.readUInt32BE(at + 1)));
  return messages;
}

export async function startAggregator(
  rig: Rig,
  { source = {}, sink = {}, interceptors = [], options = {}, port = 0, bulk = undefined } = {},
) {
  const store = bulk ?? (await startBulkServer());
  const own = port || (await freePorts(['grpc'])).grpc;
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(JSON.parse(line).msg) });
  const dataDir = mkdtempSync(join(rig.home, 'aggregator-'));
  const collector = new Collector({ dataDir, log, nodeName: 'node', trusted: true, ...options });
  onTestFinished(async () => {
    await collector.drain(0);
    if (!bulk) await store.close();
  });
  const edit = (more = {}) =>
    collector.apply([
      {
        id: 'hub',
        name: 'hub',
        sources: [
          {
            name: 'in',
            container: '',
            inputs: [],
            options: { type: 'grpc', name: 'in', bind: '127.0.0.1', port: own, timeout: '1h', ...source, ...more },
          },
        ],
        interceptors,
        // No test passes by waiting for this.
        queue: { batchAggTimeout: '1h' },
        sinks: [{ name: 'main', options: { type: 'elasticsearch', hosts: [store.url], index: 'logs', ...sink } }],
      },
    ]);
  await edit();
  const report = () => collector.report().pipelines[0];
  return {
    collector,
    edit,
    logged,
    report,
    port: own,
    host: `127.0.0.1:${own}`,
    bulk: store,
    events: () => store.documents.map((document) => document.source),
    isFailing: () => expect.poll(() => report().sinks[0].failing).toBe(true),
  };
}

/** One connection. `open` begins a call, and `send` makes a whole one. */
export function clientOf({ port }: { port: number }, secure?: object) {
  const session = connect(`${secure ? 'https' : 'http'}://127.0.0.1:${port}`, secure).on('error', () => {});
  onTestFinished(() => session.destroy());
  function open(headers = {}) {
    const stream = session.request({ ':method': 'POST', ':path': '/grpc.LogService/logStream', ...headers });
    const [metadata, chunks] = [{}, []];
    for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(metadata, more));
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
    const answer = new Promise((done) => stream.on('end', done).on('close', done)).then(() => ({
      status: Number(metadata['grpc-status']),
      message: decodeURIComponent(metadata['grpc-message'] ?? ''),
      hex: Buffer.concat(chunks).toString('hex'),
      reply: chunks.length > 0 ? LogResp.toObject(LogResp.decode(Buffer.concat(chunks).subarray(5))) : undefined,
    }));
    return { stream, answer };
  }
  function send(frames: Buffer[], headers = {}) {
    const { stream, answer } = open(headers);
    stream.end(Buffer.concat(frames));
    return answer;
  }
  return { session, open, send };
}

/** Records calls, and answers as `answer` says: with a frame, or with headers alone. */
export async function startRecorder(answer = (_call): Buffer | object | undefined => undefined) {
  const calls = [];
  const sessions = [];
  const server = createServer().on('session', (session) => sessions.push(session));
  server.on('stream', async (stream, headers) => {
    const call = { headers, messages: messagesIn(await buffer(stream.on('error', () => {}))) };
    calls.push(call);
    const reply = answer(call) ?? frame(LogResp.encode({ success: true }).finish());
    if (!Buffer.isBuffer(reply)) return 'hang' in reply || stream.respond(reply, { endStream: true });
    stream.respond({ 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 })).end(reply);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const session of sessions) session.destroy();
  });
  return { calls, sessions, host: `127.0.0.1:${server.address().port}` };
}

/** The rig's files, to a gRPC sink. */
export function senderOf(rig: Rig, sink: object, setup = {}) {
  return [{ ...rig.pipeline(setup), sinks: [{ name: 'main', options: { type: 'grpc', ...sink } }] }];
}
