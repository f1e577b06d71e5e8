import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Batch } from '../../../src/collector/delivery/batch.ts';
import type { Fields, LogEvent } from '../../../src/collector/events/event.ts';
import { openSink } from '../../../src/collector/sinks/open.ts';
import { parseOptions } from '../../../src/language/schema/parse.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { sinkSchema } from '../../../src/language/sinks/index.ts';

export const noon = Date.UTC(2026, 2, 4, 12);
const origin = { pipeline: 'shop', source: 'app', filename: '/logs/a.log', streamId: 'f1' };

export function event(body: string, header: Fields = {}, more: Partial<LogEvent> = {}): LogEvent {
  return { body, header, origin, time: noon, offset: 0, line: 1, bytes: body.length + 1, checksum: () => 7, ...more };
}

export const numbered = (count: number): string[] => Array.from({ length: count }, (_, line) => `line ${line}`);

export function problemsOf(config: unknown): string[] {
  return parseOptions(sinkSchema, config).problems.map((problem) => `${problem.severity} ${formatProblem(problem)}`);
}

/** Opens a sink from its config as a user writes it, for the current test. */
export async function open(config: object, { trusted = true } = {}) {
  const { value } = parseOptions(sinkSchema, config);
  if (!value) throw new Error(problemsOf(config).join('\n'));
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const sink = await openSink(value, { log, nodeName: 'node-1', trusted });
  onTestFinished(() => sink.close());
  const encode = (events: (LogEvent | string)[]): Batch => {
    const batch = new Batch();
    for (const one of events) {
      const item = sink.encode(typeof one === 'string' ? event(one) : one);
      if ('unsendable' in item) throw new Error(item.unsendable);
      batch.add(item.text, item.route);
    }
    return batch;
  };
  const send = (events: (LogEvent | string)[], signal = new AbortController().signal) =>
    sink.send(encode(events), signal);
  return { sink, encode, send, logged };
}

export async function closing<T extends { close(): unknown }>(starting: Promise<T> | T): Promise<T> {
  const started = await starting;
  onTestFinished(async () => void (await started.close()));
  return started;
}

export function folder(): string {
  const path = realpathSync(mkdtempSync(join(tmpdir(), 'tailcar-sink-')));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** A TCP server, for replies that a well-behaved HTTP server would not give. */
export async function rawServer(accept: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    accept(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { address, url: `http://${address}`, sockets };
}
