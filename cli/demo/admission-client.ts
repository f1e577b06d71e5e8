import { randomUUID } from 'node:crypto';
import type { Operation } from 'fast-json-patch';
import { type Dispatcher, request } from 'undici';
import * as v from 'valibot';
import { isRecord } from '../../src/objects.ts';

export interface Admission {
  /** Why the object was refused, if it was. */
  denial?: string;
  patch?: Operation[];
  warnings: string[];
}

const replySchema = v.object({
  response: v.object({
    allowed: v.boolean(),
    status: v.optional(v.object({ message: v.string() })),
    patch: v.optional(v.string()),
    warnings: v.optional(v.array(v.string()), []),
  }),
});

/** What the API server sends a webhook when `object` is created. */
export function admissionReview(object: Record<string, unknown>): { request: Record<string, unknown> } & object {
  const namespace = isRecord(object.metadata) ? object.metadata.namespace : undefined;
  const request = { uid: randomUUID(), kind: { kind: object.kind }, operation: 'CREATE', namespace, object };
  const envelope = { apiVersion: 'admission.k8s.io/v1', kind: 'AdmissionReview' };
  return { ...envelope, request };
}

export async function admit(url: string, dispatcher: Dispatcher, review: object): Promise<Admission> {
  const headers = { 'content-type': 'application/json' };
  const { statusCode, body } = await request(url, {
    dispatcher,
    method: 'POST',
    headers,
    body: JSON.stringify(review),
  });
  if (statusCode !== 200) throw new Error(`the webhook answered ${statusCode}: ${await body.text()}`);
  const { allowed, status, patch, warnings } = v.parse(replySchema, await body.json()).response;
  return {
    denial: allowed ? undefined : (status?.message ?? 'denied'),
    patch: patch && JSON.parse(Buffer.from(patch, 'base64').toString()),
    warnings,
  };
}
