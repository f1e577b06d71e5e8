import * as v from 'valibot';

/** What a token says of itself. Unverified: enough to refuse it, never to accept it. */
export interface Claims {
  expiresAtMs: number;
  podUid: string;
}

const maxTokenBytes = 8192;

const claimsSchema = v.object({
  aud: v.union([v.string(), v.array(v.string())]),
  exp: v.number(),
  'kubernetes.io': v.object({ pod: v.optional(v.object({ uid: v.string() })) }),
});

/** The claims, or why the token is not worth a TokenReview. */
export function readClaims(token: string, audience: string, nowMs: number): Claims | string {
  const claims = v.safeParse(claimsSchema, payloadOf(token));
  if (!claims.success) return 'the token is not a projected ServiceAccount token';
  const { aud, exp, 'kubernetes.io': binding } = claims.output;
  if (![aud].flat().includes(audience)) return `the token is not for the audience ${audience}`;
  if (exp * 1000 <= nowMs) return 'the token has expired';
  if (!binding.pod) return 'the token is not bound to a Pod';
  return { expiresAtMs: exp * 1000, podUid: binding.pod.uid };
}

function payloadOf(token: string): unknown {
  if (token.length > maxTokenBytes) return undefined;
  try {
    return JSON.parse(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString());
  } catch {
    return undefined;
  }
}
