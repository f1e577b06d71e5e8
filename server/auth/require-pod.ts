import type { FastifyRequest } from 'fastify';
import { HttpError } from '../http/http-error.ts';
import type { Authentication, Authenticator } from './authenticator.ts';
import type { PodIdentity } from './token-review.ts';

const callers = new WeakMap<FastifyRequest, PodIdentity>();

/** Throws the refusal of a caller that is no Pod. */
function podOf(result: Authentication): PodIdentity {
  if ('pod' in result) return result.pod;
  const { status, message } = result;
  throw new HttpError(status, message, status === 401 ? { 'www-authenticate': 'Bearer' } : { 'retry-after': '1' });
}

/** A route's `onRequest` hook, so that a refusal comes before the body is read. */
export function requirePod(authenticator: Authenticator): (request: FastifyRequest) => Promise<void> {
  return async (request) => {
    callers.set(request, podOf(await authenticator.authenticate(request.headers.authorization, request.ip)));
  };
}

/** The Pod behind a request that has passed `requirePod`. */
export function callerOf(request: FastifyRequest): PodIdentity {
  const pod = callers.get(request);
  if (!pod) throw new Error('the route has no requirePod hook');
  return pod;
}
