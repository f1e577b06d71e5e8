// The AdmissionReview envelope that both hooks share.
import type { FastifyError, FastifyInstance } from 'fastify';
import { Counter, Histogram, type Registry } from 'prom-client';
import * as v from 'valibot';
import { HttpError } from '../../server/http/http-error.ts';
import type { HttpsApp } from '../../server/http/https-server.ts';
import { describeError } from '../../src/errors.ts';
import type { YamlReadings } from '../../src/language/schema/yaml.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { ShareSpent } from '../rations.ts';
import type { Turns } from '../turns.ts';
import type { YamlReader } from '../yaml/reader.ts';
import { paceBody, unpacedBytes } from './paced-body.ts';

/** The API server takes objects of up to 3 MiB, and an UPDATE carries two. */
export const reviewBodyBytes = 7 * 1024 ** 2;

/** Megabytes of `{}` take a second to parse. A Pod with thousands of variables has a third of this. */
export const reviewValues = 100_000;

/** A byte of a config's YAML costs many times as much as one of a Pod. */
const rationing = {
  mutate: { kind: 'new Pods', largeBytes: 256 * 1024 },
  validate: { kind: 'applied configs', largeBytes: 64 * 1024 },
} as const;

type Hook = keyof typeof rationing;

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

export type Decide = (request: ReviewRequest, share: Share) => Decision | Promise<Decision>;

/** The caller's part of the webhook's threads. */
export interface Share {
  /** Work that follows a wait must go through this, like that before it. */
  inTurn<T>(work: () => T | Promise<T>): Promise<T>;
  /** Undefined if the objects' YAML is to be read in place. */
  readYaml(...objects: unknown[]): Promise<YamlReadings> | undefined;
}

export interface ReviewOptions {
  turns: Turns;
  yaml?: YamlReader;
  tenantAt(address: string): string | undefined;
  registry: Registry;
  log: Logger;
}

/** Serves each hook at the path of its name. */
export function serveReviews(app: HttpsApp, hooks: Record<Hook, Decide>, options: ReviewOptions): void {
  const { turns, yaml, tenantAt, registry, log } = options;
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

  // A Pod that calls by itself could claim any namespace.
  const namespaceOf = (address: string, body: Buffer): string => tenantAt(address) ?? firstValue(body, 'namespace');

  function serve(scope: FastifyInstance, hook: Hook, decide: Decide): void {
    const onError = async (_request: unknown, _reply: unknown, { statusCode }: FastifyError): Promise<void> =>
      results.inc({ hook, result: statusCode === 429 || statusCode === 503 ? 'limited' : 'malformed', reason: '' });
    scope.post(`/${hook}`, { bodyLimit: reviewBodyBytes, onError }, async ({ body, ip }) => {
      const stopTimer = durations.startTimer({ hook });
      const bytes = Buffer.isBuffer(body) ? body : Buffer.alloc(0);
      const namespace = namespaceOf(ip, bytes);
      const { kind, largeBytes } = rationing[hook];
      const share: Share = {
        inTurn: (work) => turns.run(namespace, bytes.length > largeBytes ? 'large objects' : kind, work),
        readYaml: (...objects) => yaml?.read(namespace, ...objects),
      };
      return share
        .inTurn(async () => {
          const request = parseRequest(bytes);
          const decideNow = (): ReturnType<Decide> => decide(request, share);
          // Parsing a large body is piece enough.
          const decideNext = (): ReturnType<Decide> => share.inTurn(decideNow);
          const decision = await decideOrAllow(bytes.length > largeBytes ? decideNext : decideNow, request, log);
          results.inc({ hook, result: decision.result, reason: decision.reason ?? '' });
          stopTimer();
          return { ...envelope, response: responseTo(request, decision) };
        })
        .catch((error) => {
          // With no answer the API server may store the config unchecked. For a Pod, that choice is the admin's.
          if (hook !== 'validate' || !(error instanceof ShareSpent)) throw error;
          results.inc({ hook, result: 'limited', reason: '' });
          const status = { code: error.statusCode, message: error.message };
          return { ...envelope, response: { uid: firstValue(bytes, 'uid'), allowed: false, status } };
        });
    });
  }

  app.register(async (scope) => {
    // Parsing megabytes takes long enough that it must wait for its turn.
    scope.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
    scope.addHook('preParsing', ({ headers, ip }, _reply, body, done) => {
      if (Number(headers['content-length']) <= unpacedBytes) return done();
      done(
        null,
        paceBody(body, turns, (start) => namespaceOf(ip, start), checkValues),
      );
    });
    for (const hook of ['mutate', 'validate'] as const) serve(scope, hook, hooks[hook]);
  });
}

/** The API server writes the request's own fields before anything that could look like them. */
function firstValue(body: Buffer, field: 'uid' | 'namespace'): string {
  const key = `"${field}":"`;
  const start = body.indexOf(key) + key.length;
  return start < key.length ? '' : (/^[a-z0-9-]*/.exec(body.toString('latin1', start, start + 63))?.[0] ?? '');
}

function checkValues(values: number): Error | undefined {
  if (values <= reviewValues) return undefined;
  return new HttpError(413, `the body holds more than the limit of ${reviewValues} JSON values`);
}

function parseRequest(bytes: Buffer): ReviewRequest {
  let body: unknown;
  try {
    body = JSON.parse(bytes.toString());
  } catch {
    throw new HttpError(400, 'the body is not JSON');
  }
  const review = v.safeParse(reviewSchema, body);
  if (review.success) return review.output.request;
  const place = v.getDotPath(review.issues[0]) ?? 'the body';
  throw new HttpError(400, `not an ${envelope.apiVersion} AdmissionReview: ${place} is missing or wrong`);
}

/** A fault of ours must never block a user's object. */
async function decideOrAllow(decide: () => ReturnType<Decide>, request: ReviewRequest, log: Logger): Promise<Decision> {
  try {
    return await decide();
  } catch (error) {
    if (error instanceof HttpError) throw error;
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
