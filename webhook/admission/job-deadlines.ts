// A Job fails if its Pods still run at its deadline, and nothing in a Pod says when that is.
import * as v from 'valibot';
import { Allowance } from '../../server/allowance.ts';
import type { ObjectName } from '../../server/kube/objects.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';

export interface JobDeadline {
  seconds: number;
  /** Unknown for a manifest, whose Job starts together with its first Pod. */
  startedAtMs?: number;
}

type ReadJob = (name: Required<ObjectName>) => Promise<unknown>;

const owner = v.object({ apiVersion: v.string(), kind: v.string(), name: v.string(), uid: v.string() });
const podSchema = v.object({ metadata: v.object({ ownerReferences: v.array(owner) }) });
const jobSchema = v.object({
  metadata: v.object({ uid: v.string() }),
  spec: v.object({ activeDeadlineSeconds: v.nullish(v.number()) }),
  status: v.optional(v.object({ startTime: v.nullish(v.string()) }), {}),
});

/** The hook takes no token, so the API requests that it causes are limited. */
const readsPerNamespace = { burst: 50, perSecond: 5 };
const keepMs = 60_000;

/** Reads a Job once for all the Pods that it creates within a minute. */
export class JobDeadlines {
  readonly #read: ReadJob | undefined;
  readonly #log: Logger;
  readonly #allowance = new Allowance(readsPerNamespace);
  readonly #recent = new Map<string, Promise<JobDeadline | undefined>>();

  constructor(read: ReadJob | undefined, log: Logger) {
    this.#read = read;
    this.#log = log;
  }

  /** Never rejects. Undefined if the Pod has no Job, or that has no deadline or cannot be read. */
  async of(rawPod: unknown, namespace: string): Promise<JobDeadline | undefined> {
    const pod = v.safeParse(podSchema, rawPod);
    const owners = pod.success ? pod.output.metadata.ownerReferences : [];
    const job = owners.find(({ apiVersion, kind }) => apiVersion === 'batch/v1' && kind === 'Job');
    if (!job || !/^[a-z0-9][-a-z0-9.]{0,252}$/.test(job.name) || job.uid.length > 64) return undefined;
    const key = `${namespace}/${job.name}/${job.uid}`;
    if (!this.#recent.has(key) && this.#allowance.take(namespace, Date.now())) {
      this.#recent.set(key, this.#lookUp({ namespace, name: job.name }, job.uid));
      setTimeout(() => this.#recent.delete(key), keepMs).unref();
    }
    return this.#recent.get(key);
  }

  async #lookUp(name: Required<ObjectName>, uid: string): Promise<JobDeadline | undefined> {
    if (!this.#read) return undefined;
    try {
      const { metadata, spec, status } = v.parse(jobSchema, await this.#read(name));
      if (metadata.uid !== uid || !spec.activeDeadlineSeconds) return undefined;
      // The controller stores the start only after it has created the first Pods.
      return { seconds: spec.activeDeadlineSeconds, startedAtMs: Date.parse(status.startTime ?? '') || Date.now() };
    } catch (error) {
      const about = { namespace: name.namespace, job: name.name, error: describeError(error) };
      this.#log.warn(about, 'cannot read a Job, so its sidecars do not know its deadline');
      return undefined;
    }
  }
}
