import { once } from 'node:events';
import { createSecureServer, createServer, type Http2SecureServer, type Http2Server } from 'node:http2';
import type { SecureContextOptions } from 'node:tls';
import { describeError } from '../../../errors.ts';
import type { GrpcFeedOptions } from '../../../language/sources/grpc.ts';
import { pemReader } from '../../access/tls.ts';
import type { FeedHost } from '../shared/inbox.ts';
import { windows } from './connections.ts';

export type Listener = Http2Server | Http2SecureServer;

const renewalCheckMs = 5000;
const http2Options = {
  settings: { initialWindowSize: windows.smallest, maxConcurrentStreams: 32, maxHeaderListSize: 16 * 1024 },
  maxHeaderListPairs: 64,
};

function keysReader(
  { podIdentity, tls }: GrpcFeedOptions,
  { serving }: FeedHost,
): (() => SecureContextOptions) | undefined {
  if (podIdentity) {
    if (!serving) throw new Error('podIdentity works only in an aggregator of the chart; elsewhere, set tls');
    return () => serving.keyPair();
  }
  if (!tls) return undefined;
  const read = (option: keyof typeof tls) => pemReader(`tls.${option}`, undefined, tls[option], true)();
  return () => ({ cert: read('certFile'), key: read('keyFile'), ca: read('clientCaFiles') });
}

/** Not yet listening. Throws if its certificate cannot be used. */
export function createListener(options: GrpcFeedOptions, host: FeedHost, warn: (message: string) => void): Listener {
  const readKeys = keysReader(options, host);
  if (!readKeys) return createServer(http2Options);
  let keys = readKeys();
  let checkedAt = performance.now();
  const server = createSecureServer({
    ...http2Options,
    ...keys,
    requestCert: keys.ca !== undefined,
    handshakeTimeout: 10_000,
    unknownProtocolTimeout: 1000,
  });
  server.prependListener('connection', () => {
    if (performance.now() - checkedAt < renewalCheckMs) return;
    checkedAt = performance.now();
    try {
      const latest = readKeys();
      if (latest.cert !== keys.cert || latest.key !== keys.key || latest.ca !== keys.ca)
        server.setSecureContext(latest);
      keys = latest;
    } catch (error) {
      warn(`the certificate stays as it was: ${describeError(error)}`);
    }
  });
  return server.on('tlsClientError', (error: Error & { reason?: string; code?: string }) => {
    // A probe only connects.
    if (error.code !== 'ECONNRESET') warn(`a sender's TLS handshake failed: ${error.reason ?? describeError(error)}`);
  });
}

export async function listen(server: Listener, { bind, port, network }: GrpcFeedOptions): Promise<void> {
  // As in Go, the default address takes both families. Node does that when it is given none.
  const anywhere = { tcp: undefined, tcp4: bind, tcp6: '::' }[network];
  try {
    server.listen({ host: bind === '0.0.0.0' ? anywhere : bind, port, ipv6Only: network === 'tcp6', backlog: 4096 });
    await once(server, 'listening');
  } catch (cause) {
    throw new Error(`cannot listen on ${bind}:${port}`, { cause });
  }
}
