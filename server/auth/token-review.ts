import * as v from 'valibot';
import type { KubeApi } from '../kube/api.ts';

export interface PodIdentity {
  namespace: string;
  name: string;
  uid: string;
  serviceAccount?: string;
}

/** Resolves to undefined for a token that proves no Pod's identity, and rejects when it cannot tell. */
export type ReviewToken = (token: string) => Promise<PodIdentity | undefined>;

const one = v.tuple([v.string()]);
const podBoundSchema = v.object({
  status: v.object({
    authenticated: v.literal(true),
    audiences: v.array(v.string()),
    user: v.object({
      username: v.pipe(v.string(), v.regex(/^system:serviceaccount:[^:]+:[^:]+$/)),
      extra: v.object({ 'authentication.kubernetes.io/pod-name': one, 'authentication.kubernetes.io/pod-uid': one }),
    }),
  }),
});

export function reviewWith(api: KubeApi, audience: string): ReviewToken {
  return async (token) => {
    const reply = await api.request('POST', '/apis/authentication.k8s.io/v1/tokenreviews', {
      body: { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenReview', spec: { token, audiences: [audience] } },
    });
    const review = v.safeParse(podBoundSchema, reply);
    if (!review.success || !review.output.status.audiences.includes(audience)) return undefined;
    const { username, extra } = review.output.status.user;
    const [, , namespace = '', serviceAccount] = username.split(':');
    return {
      namespace,
      serviceAccount,
      name: extra['authentication.kubernetes.io/pod-name'][0],
      uid: extra['authentication.kubernetes.io/pod-uid'][0],
    };
  };
}
