import type { FastifyListenOptions } from 'fastify';
import { errorCode } from '../../src/errors.ts';

/** Listens on every address of the Pod: IPv6 and IPv4, or IPv4 alone where the kernel has no IPv6. */
export async function listenInPod(
  app: { listen(options: FastifyListenOptions): Promise<string> },
  port: number,
): Promise<void> {
  // After a restart every sidecar connects at once.
  const backlog = 4096;
  try {
    await app.listen({ host: '::', port, backlog });
  } catch (error) {
    if (errorCode(error) !== 'EAFNOSUPPORT' && errorCode(error) !== 'EADDRNOTAVAIL') throw error;
    await app.listen({ host: '0.0.0.0', port, backlog });
  }
}
