// Reaching an origin through an HTTP proxy. Only a sink that names one loads this.
import type { Socket } from 'node:net';
import { Addresses } from './addresses.ts';
import { HttpClient, isSuccess, type Requester } from './client.ts';
import { Connection, type ConnectionOptions, type TlsOptions, type Tunnel } from './connection.ts';

export interface HttpProxy {
  origin: string;
  /** What only the proxy may see: its credentials. */
  headers: Record<string, string>;
}

export function clientThrough(proxy: HttpProxy, target: URL, options: ConnectionOptions): Requester {
  const toProxy = { ...options, tls: () => proxyTls(options.tls?.().ca) };
  if (target.protocol === 'https:') {
    return new HttpClient(target.origin, { ...options, tunnel: tunnelTo(target, proxy, toProxy) });
  }
  // Proxies commonly allow CONNECT only to port 443, so a plain request is handed over whole.
  const client = new HttpClient(proxy.origin, toProxy);
  return {
    request: ({ path, headers, ...rest }) =>
      client.request({
        ...rest,
        path: target.origin + path,
        headers: { host: target.host, ...headers, ...proxy.headers },
      }),
    close: () => client.close(),
  };
}

/** An `https://` proxy is always verified, under its own name, and is never shown the client's certificate. */
function proxyTls(ca: string | undefined): TlsOptions {
  return { servername: '', ca: ca && [ca, ...process.getBuiltinModule('node:tls').rootCertificates].join('\n') };
}

function tunnelTo(target: URL, proxy: HttpProxy, options: ConnectionOptions): Tunnel {
  const authority = `${target.hostname}:${target.port || 443}`;
  const addresses = new Addresses();
  return (opened) => {
    const connection = new Connection(proxy.origin, options, addresses);
    connection.dispatch(
      { method: 'CONNECT', path: authority, headers: { host: authority, ...proxy.headers } },
      {
        onRequestStart: () => {},
        onRequestUpgrade: (_controller, status, _headers, socket) => {
          // undici has let go of the socket, and an error with no listener would end the process.
          socket.on('error', () => {});
          const hint = status === 407 ? ": check the proxy's credentials" : '';
          opened(
            isSuccess(status) ? (socket as Socket) : new Error(`the proxy answered CONNECT with ${status}${hint}`),
          );
        },
        // Given one of its own socket errors, undici would connect again at once, without end.
        onResponseError: (_controller, cause) => opened(new Error('no tunnel', { cause })),
      },
    );
    return connection;
  };
}
