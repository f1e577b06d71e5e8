// A forward proxy on loopback. It passes everything on to 127.0.0.1, whatever the name.
import { once } from 'node:events';
import { createServer, request as forward, type IncomingMessage } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import { type AddressInfo, connect, type Socket } from 'node:net';

export async function startProxy({ tls, login }: { tls?: ServerOptions; login?: string } = {}) {
  const asked: IncomingMessage[] = [];
  const sockets: Socket[] = [];
  const isAllowed = (request: IncomingMessage): boolean => {
    asked.push(request);
    return !login || request.headers['proxy-authorization'] === `Basic ${Buffer.from(login).toString('base64')}`;
  };
  const server = tls ? createSecureServer(tls) : createServer();
  server.on('connection', (socket) => sockets.push(socket));
  server.on('request', (request, response) => {
    if (!isAllowed(request)) return response.writeHead(407).end(JSON.stringify(request.headers));
    const { port, pathname, search } = new URL(request.url ?? '');
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const onward = forward({ host: '127.0.0.1', port, path: pathname + search, method: request.method, headers });
    onward.on('response', (reply) => reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)));
    request.pipe(onward.on('error', () => response.writeHead(502).end()));
  });
  server.on('connect', (request, socket) => {
    socket.on('error', () => {});
    if (!isAllowed(request)) return socket.end('HTTP/1.1 407 Who\r\ncontent-length: 4\r\n\r\nwho?');
    const onward = connect(Number(request.url?.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    sockets.push(onward.on('error', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    asked,
    close(): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
