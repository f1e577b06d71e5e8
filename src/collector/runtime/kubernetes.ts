// How a source reaches Kubernetes. A role knows where the credentials come from, and loads a client only when asked.

export interface KubeCall {
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  signal?: AbortSignal;
}

/** Both calls reject when the reply is not a success, with an error that has its `status`. */
export interface KubeClient {
  request(method: 'GET' | 'POST' | 'PUT', path: string, call?: KubeCall): Promise<unknown>;
  stream(path: string, call?: KubeCall): Promise<AsyncIterable<Buffer>>;
  close(): Promise<void>;
}

export interface KubernetesAccess {
  /** The caller closes the client. `namespace` is where Leases go unless a config says otherwise. */
  connect(kubeconfig: string | undefined): Promise<{ client: KubeClient; namespace: string }>;
  /** Set where several replicas run the same pipelines: their workload's name, and this one's. */
  replica?: { workload: string; name: string };
}

export const statusOf = (error: unknown): unknown => (error as { status?: unknown } | undefined)?.status;
