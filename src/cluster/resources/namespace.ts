/** What admission must know of a Pod's namespace. */
export interface NamespaceFacts {
  name: string;
  /** Unknown labels count as opted in, with no Pod Security level. */
  labels?: Record<string, string>;
  /** The objects as the API server has them. */
  limitRanges?: unknown[];
  resourceQuotas?: unknown[];
}

export type SecurityLevel = 'privileged' | 'baseline' | 'restricted';

export function securityLevel({ labels }: NamespaceFacts): SecurityLevel {
  const level = labels?.['pod-security.kubernetes.io/enforce'] ?? 'privileged';
  // Kubernetes reads a level that it does not know as the strictest.
  return level === 'privileged' || level === 'baseline' ? level : 'restricted';
}
