// The AdmissionReview envelope that both hooks share.
import { Counter, Histogram, type Registry } from 'prom-client';
import * as v from 'valibot';
import { HttpError, type HttpsApp } from '../../server/http/https-server.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';

/** The API server takes objects of up to 3 MiB, and an UPDATE carries two. */
export const reviewBodyBytes = 7 * 1024 ** 2;

const envelope = { apiVersion: 'admission.k8s.io/v1', kind: 'AdmissionReview' } as const;
const object = v.nullish(v.custom<Record<string, unknown>>(isRecord));

const reviewSchema = v.object({
  apiVersion: v.literal(envelope.apiVersion),
  kind: v.literal(envelope.kind),
  request: v.object({
    uid: v.pipe(v.string(), v.minLength(1)),
    kind: v.object({ kind: v.string() }),
    operation: v.string(),
    subResource: v.optional(v.string()),
    namespace: v.optional(v.string(), ''),
    object,
    oldObject: object,
  }),
});

export type ReviewRequest = v.InferOutput<typeof reviewSchema>['request'];

export interface Decision {
  result: 'injected' | 'skipped' | 'allowed' | 'denied' | 'error';
  /** A fixed word, since it becomes a metric label. */
  reason?: string;
  patch?: unknown[];
  warnings?: string[];
  /** Why the object is denied. */
  message?: string;
}

export type Decide = (request: ReviewRequest) => Decision | Promise<Decision>;

/** Serves each hook at the path of its name. */
export function serveReviews(app: HttpsApp, hooks: Record<string, Decide>, registry: Registry, log: Logger): void {
  const results = new Counter({
    name: 'tailcar_webhook_admissions_total',
    help: 'Admission requests, by result.',
    labelNames: ['hook', 'result', 'reason'],
    registers: [registry],
  });
  const durations = new Histogram({
    name: 'tailcar_webhook_admission_duration_seconds',
    help: 'The time from receiving an admission request to deciding it.',
    labelNames: ['hook'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers: [registry],
  });

  for (const [hook, decide] of Object.entries(hooks)) {
    const onError = async (): Promise<void> => results.inc({ hook, result: 'malformed', reason: '' });
    app.post(`/${hook}`, { bodyLimit: reviewBodyBytes, onError }, async ({ body }) => {
      const stopTimer = durations.startTimer({ hook });
      const request = parseRequest(body);
      const decision = await decideOrAllow(decide, request, log);
      results.inc({ hook, result: decision.result, reason: decision.reason ?? '' });
      stopTimer();
      return { ...envelope, response: responseTo(request, decision) };
    });
  }
}

function parseRequest(body: unknown): ReviewRequest {
  const review = v.safeParse(reviewSchema, body);
  if (review.success) return review.output.request;
  const place = v.getDotPath(review.issues[0]) ?? 'the body';
  throw new HttpError(400, `not an ${envelope.apiVersion} AdmissionReview: ${place} is missing or wrong`);
}

/** A fault of ours must never block a user's object. */
async function decideOrAllow(decide: Decide, request: ReviewRequest, log: Logger): Promise<Decision> {
  try {
    return await decide(request);
  } catch (error) {
    log.error({ uid: request.uid, error: describeError(error) }, 'admission failed; the object is let through');
    return { result: 'error', warnings: ["tailcar: let through unchanged after an error: see the webhook's log"] };
  }
}

function responseTo({ uid }: ReviewRequest, { result, patch, warnings, message }: Decision): object {
  return {
    uid,
    allowed: result !== 'denied',
    ...(result === 'denied' && { status: { code: 400, message } }),
    ...(patch && { patchType: 'JSONPatch', patch: Buffer.from(JSON.stringify(patch)).toString('base64') }),
    ...(warnings?.length && { warnings }),
  };
}
