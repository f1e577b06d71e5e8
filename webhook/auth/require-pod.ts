import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Authenticator } from './authenticator.ts';
import type { PodIdentity } from './token-review.ts';

const callers = new WeakMap<FastifyRequest, PodIdentity>();

/** A route's `onRequest` hook, so that a refusal comes before the body is read. */
export function requirePod(
  authenticator: Authenticator,
): (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply | undefined> {
  return async (request, reply) => {
    const result = await authenticator.authenticate(request.headers.authorization, request.ip);
    if ('pod' in result) {
      callers.set(request, result.pod);
      return undefined;
    }
    reply.headers(result.status === 401 ? { 'www-authenticate': 'Bearer' } : { 'retry-after': '1' });
    return reply.code(result.status).send({ message: result.message });
  };
}

/** The Pod behind a request that has passed `requirePod`. */
export function callerOf(request: FastifyRequest): PodIdentity {
  const pod = callers.get(request);
  if (!pod) throw new Error('the route has no requirePod hook');
  return pod;
}
