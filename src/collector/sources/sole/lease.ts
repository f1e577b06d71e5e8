import * as v from 'valibot';
import { type KubeClient, statusOf } from '../../runtime/kubernetes.ts';
import type { Seat } from './seat.ts';

export const leaseSeconds = 15;
const requestMs = 4000;
const checkpointKey = 'sidecar.loggie.io/checkpoint';
const sourceKey = 'sidecar.loggie.io/source';

const leaseSchema = v.looseObject({
  metadata: v.looseObject({ resourceVersion: v.string(), annotations: v.optional(v.record(v.string(), v.string())) }),
  spec: v.optional(
    v.looseObject({ holderIdentity: v.optional(v.string()), leaseTransitions: v.optional(v.number()) }),
    {},
  ),
});

type Lease = v.InferOutput<typeof leaseSchema>;

export interface LeaseNames {
  namespace: string;
  name: string;
  holder: string;
  /** Tells someone who lists Leases what this one is for. */
  source: string;
}

/** A Kubernetes Lease, with the checkpoint in an annotation. One write renews both, so only the holder can move it. */
export class LeaseSeat implements Seat {
  readonly #client: KubeClient;
  readonly #names: LeaseNames;
  readonly #collection: string;
  #latest: Lease | undefined;
  /** By this process's clock, since the holder's may differ. */
  #unchangedSince = 0;

  constructor(client: KubeClient, names: LeaseNames) {
    this.#client = client;
    this.#names = names;
    this.#collection = `/apis/coordination.k8s.io/v1/namespaces/${names.namespace}/leases`;
  }

  async take(): ReturnType<Seat['take']> {
    const { holder, name, source } = this.#names;
    const lease = await this.#read();
    const heldBy = lease?.spec.holderIdentity;
    if (heldBy && heldBy !== holder && performance.now() - this.#unchangedSince < leaseSeconds * 1000)
      return { heldBy };
    const spec = {
      holderIdentity: holder,
      leaseDurationSeconds: leaseSeconds,
      leaseTransitions: lease ? (lease.spec.leaseTransitions ?? 0) + Number(heldBy !== holder) : 0,
      acquireTime: now(),
      renewTime: now(),
    };
    const metadata = lease?.metadata ?? { name, annotations: { [sourceKey]: source } };
    const isTaken = await this.#write(lease ? 'PUT' : 'POST', { ...lease, metadata, spec });
    return isTaken ? { checkpoint: lease?.metadata.annotations?.[checkpointKey] } : { heldBy: 'another replica' };
  }

  keep(checkpoint: string | undefined): Promise<boolean> {
    return this.#update(this.#names.holder, checkpoint);
  }

  release(checkpoint: string | undefined): Promise<boolean> {
    return this.#update('', checkpoint);
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  async #update(holderIdentity: string, checkpoint: string | undefined): Promise<boolean> {
    // A conflict may only mean that a reply was lost, or that someone has added a label.
    for (let lease = this.#latest; lease?.spec.holderIdentity === this.#names.holder; lease = await this.#read()) {
      const annotations = { ...lease.metadata.annotations, [checkpointKey]: checkpoint };
      const spec = { ...lease.spec, holderIdentity, renewTime: now() };
      if (await this.#write('PUT', { ...lease, metadata: { ...lease.metadata, annotations }, spec })) return true;
    }
    return false;
  }

  async #read(): Promise<Lease | undefined> {
    try {
      return await this.#call('GET');
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  /** False if it has changed or gone since it was read. */
  async #write(method: 'POST' | 'PUT', body: object): Promise<boolean> {
    try {
      await this.#call(method, body);
      return true;
    } catch (error) {
      if (statusOf(error) === 409 || (statusOf(error) === 404 && method === 'PUT')) return false;
      throw error;
    }
  }

  async #call(method: 'GET' | 'POST' | 'PUT', body?: object): Promise<Lease> {
    const path = method === 'POST' ? this.#collection : `${this.#collection}/${this.#names.name}`;
    const reply = await this.#client.request(method, path, { body, signal: AbortSignal.timeout(requestMs) });
    const lease = v.parse(leaseSchema, reply);
    if (lease.metadata.resourceVersion !== this.#latest?.metadata.resourceVersion)
      this.#unchangedSince = performance.now();
    this.#latest = lease;
    return lease;
  }
}

/** With the six decimals that the API demands. */
const now = (): string => new Date().toISOString().replace('Z', '000Z');
