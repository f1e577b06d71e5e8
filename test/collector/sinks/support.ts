import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { openSink } from '../../../src/collector/sinks/open.ts';
import { parseOptions } from '../../../src/language/schema/parse.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { sinkSchema } from '../../../src/language/sinks/index.ts';
import { encodeEvents, origin } from '../encode.ts';

export const noon = Date.UTC(2026, 2, 4, 12);

export function event(body: string, fields = {}, more = {}) {
  return { body, fields, origin, time: noon, offset: 0, line: 1, bytes: body.length + 1, ...more };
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
  const sink = await openSink(value, { log, nodeName: 'node-1', trusted, onError() {} });
  onTestFinished(() => sink.close());
  const run = (events) =>
    encodeEvents(
      events.map((one) => (typeof one === 'string' ? event(one) : one)),
      sink,
    );
  const encode = (events) => {
    const { batch, dropped } = run(events);
    if (dropped.length > 0) throw new Error(dropped[0]);
    return batch;
  };
  /** Why the sink cannot encode an event, if it cannot. */
  const refusalOf = (one) => run([one]).dropped[0];
  const send = (events, signal = new AbortController().signal) => {
    const items = encode(events);
    sink.stamp?.(items);
    return sink.send(items, signal);
  };
  return { sink, encode, refusalOf, send, logged };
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
