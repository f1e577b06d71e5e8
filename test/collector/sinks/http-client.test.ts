import { once } from 'node:events';
import { expect, test } from 'vitest';
import { HttpClient } from '../../../src/collector/http/client.ts';
import { retryAfterMs } from '../../../src/collector/http/retry-after.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { closing, rawServer } from './support.ts';

const get = { method: 'GET', path: '/', timeoutMs: 30_000 } as const;
const post = { ...get, method: 'POST' } as const;
const chunked = 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n';
const ok = 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok';

test('reuses a connection, and opens more only for requests at once', async () => {
  const server = await rawServer((socket) => socket.on('data', () => socket.write(ok)));
  const client = await closing(new HttpClient(server.url));
  for (let count = 0; count < 3; count++) expect(String((await client.request(get)).body)).toBe('ok');
  expect(server.sockets).toHaveLength(1);
  await Promise.all([client.request(get), client.request(get)]);
  expect(server.sockets).toHaveLength(2);
});

test('gives up on a reply that starts and never ends, and closes its connection', async () => {
  const server = await rawServer((socket) => socket.on('data', () => socket.write(`${chunked}1\r\na\r\n`)));
  const client = await closing(new HttpClient(server.url));
  await expect(client.request({ ...get, timeoutMs: 200 })).rejects.toThrow('no reply within 0.2s');
  await expect.poll(() => server.sockets[0].destroyed).toBe(true);
});

test('an abort or a close fails the request in flight', async () => {
  const server = await closing(startRecordingServer(() => 'hang'));
  const client = new HttpClient(server.url);
  const stop = new AbortController();
  const aborted = client.request({ ...get, signal: stop.signal });
  const closed = client.request(get);
  await expect.poll(() => server.requests).toHaveLength(2);
  stop.abort(new Error('stopping'));
  await expect(aborted).rejects.toThrow('stopping');
  await expect(client.request({ ...get, signal: stop.signal })).rejects.toThrow('stopping');
  client.close();
  await expect(closed).rejects.toThrow('closed');
});

test('a reply past the limit is an error if it claims success, and is cut if not', async () => {
  const server = await closing(
    startRecordingServer(({ path }) => ({ status: +path.slice(1), body: 'x'.repeat(9999) })),
  );
  const client = await closing(new HttpClient(server.url));
  await expect(client.request({ ...get, path: '/200', maxReplyBytes: 10 })).rejects.toThrow('larger than 10 bytes');
  const refusal = await client.request({ ...get, path: '/500', maxReplyBytes: 10 });
  expect([refusal.status, String(refusal.body)]).toEqual([500, 'x'.repeat(10)]);
});

test('a 200 that is cut off is an error', async () => {
  const server = await rawServer((socket) => socket.on('data', () => socket.end(ok.slice(0, -1))));
  await expect((await closing(new HttpClient(server.url))).request(get)).rejects.toThrow();
});

test('refuses a line end in a header before anything is sent', async () => {
  const server = await closing(startRecordingServer());
  const client = await closing(new HttpClient(server.url));
  await expect(client.request({ ...get, headers: { a: 'b\r\nx-evil: 1' } })).rejects.toThrow('invalid a header');
  expect(server.requests).toEqual([]);
});

test('holds the borrowed body until it is written, even if the server says yes early', async () => {
  const chunks: Buffer[] = [];
  const server = await rawServer((socket) => {
    socket.once('data', () => socket.write(ok)).on('data', (chunk) => chunks.push(chunk));
  });
  const client = await closing(new HttpClient(server.url));
  const body = Buffer.alloc(32 * 1024 ** 2, 1);
  await client.request({ ...post, body });
  body.fill(2);
  await expect.poll(() => chunks.reduce((sum, chunk) => sum + chunk.length, 0)).toBeGreaterThan(body.length);
  expect(chunks.some((chunk) => chunk.includes(2))).toBe(false);
});

test('sees a 413 from a server that stops reading', async () => {
  const server = await rawServer((socket) => {
    socket.once('data', () => socket.pause().write('HTTP/1.1 413 Too Large\r\ncontent-length: 0\r\n\r\n'));
  });
  const client = await closing(new HttpClient(server.url));
  const body = Buffer.alloc(32 * 1024 ** 2);
  expect((await client.request({ ...post, body })).status).toBe(413);
  expect((await client.request({ ...post, body })).status).toBe(413);
});

test('streams a large reply whole to a slow reader', async () => {
  const body = Buffer.from(Array.from({ length: 400_000 }, (_, line) => line).join('\n'));
  const server = await closing(startRecordingServer(() => ({ status: 200, body })));
  const chunks: Buffer[] = [];
  for await (const chunk of (await (await closing(new HttpClient(server.url))).stream(get)).body) {
    await new Promise((resolve) => setTimeout(resolve, 1));
    chunks.push(chunk);
  }
  expect(Buffer.concat(chunks).equals(body)).toBe(true);
});

test('a stream that is cut off gives what came and then throws', async () => {
  const server = await rawServer((socket) => socket.on('data', () => socket.end(`${chunked}5\r\nfirst\r\n`)));
  const reply = await (await closing(new HttpClient(server.url))).stream(get);
  let text = '';
  await expect(async () => {
    for await (const chunk of reply.body) text += chunk;
  }).rejects.toThrow();
  expect(text).toBe('first');
});

test('leaving a stream early closes its connection', async () => {
  const server = await rawServer((socket) => socket.on('data', () => socket.write(`${chunked}5\r\nfirst\r\n`)));
  const reply = await (await closing(new HttpClient(server.url))).stream(get);
  const closed = once(server.sockets[0], 'close');
  for await (const chunk of reply.body) {
    expect(String(chunk)).toBe('first');
    break;
  }
  await closed;
});

test.each([
  ['7', 7000],
  ['Thu, 01 Jan 1970 00:00:09 GMT', 9000],
  ['-5', 0],
  ['86400', 300_000],
  ['soon', undefined],
  [undefined, undefined],
])('Retry-After: %s', (value, wait) => {
  expect(retryAfterMs({ status: 429, headers: { 'retry-after': value } }, 0)).toBe(wait);
});
