import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import { Addresses } from '../../http/addresses.ts';
import { Replica, type ReplicaSetup } from './replica.ts';

/** How soon a new replica gets its share. */
const lookUpEveryMs = 10_000;
const avoidMs = { first: 1000, most: 30_000 };
/** One address may be a Service's, which picks a replica for each connection. A TLS handshake is costly. */
const callsBehindOneAddress = { plain: 32, tls: 512 };

interface Name extends BrokerAddress {
  replicas: Map<string, Replica>;
}

/** Every address of a sink's names, and the order in which to try them. */
export class Replicas {
  readonly #names: Name[];
  readonly #tls: ReplicaSetup['tls'];
  readonly #rotates: boolean;
  #lookedUpAt = Number.NEGATIVE_INFINITY;
  #lookingUp: Promise<void> | undefined;
  #lookupError: unknown;
  /** Senders that start together must not all begin with the same one. */
  #turn = Math.floor(Math.random() * 2 ** 20);

  constructor(hosts: readonly BrokerAddress[], tls: ReplicaSetup['tls'], rotates: boolean) {
    this.#names = hosts.map((host) => ({ ...host, replicas: new Map() }));
    this.#tls = tls;
    this.#rotates = rotates;
  }

  get #all(): Replica[] {
    return this.#names.flatMap(({ replicas }) => [...replicas.values()]);
  }

  /** For one batch. Rejects if no name has an address. */
  async inOrder(): Promise<Replica[]> {
    const now = performance.now();
    if (now - this.#lookedUpAt >= lookUpEveryMs || this.#all.length === 0) this.#lookingUp ??= this.#lookUp();
    // A slow name server holds up no batch that has somewhere to go.
    if (this.#all.every(({ failures }) => failures > 0)) await this.#lookingUp;
    const all = this.#all;
    if (all.length === 0) throw this.#lookupError;
    const usable = all.filter(({ avoidedUntil }) => avoidedUntil <= now);
    const avoided = all
      .filter(({ avoidedUntil }) => avoidedUntil > now)
      .sort((a, b) => a.avoidedUntil - b.avoidedUntil);
    const first = this.#rotates ? this.#turn++ % Math.max(1, usable.length) : 0;
    return [...usable.slice(first), ...usable.slice(0, first), ...avoided];
  }

  /** `costMs` is how long it took to find out, which must stay a small part of the time. */
  avoid(replica: Replica, costMs: number): void {
    const backoffMs = Math.min(avoidMs.most, avoidMs.first * 2 ** replica.failures++);
    replica.avoidedUntil = performance.now() + Math.max(backoffMs, 4 * costMs);
    // Behind a Service's address, a new connection may reach a replica that works.
    if (Number.isFinite(replica.maxCalls)) replica.retire();
    this.#lookedUpAt = Math.min(this.#lookedUpAt, performance.now() - lookUpEveryMs + avoidMs.first);
  }

  worked(replica: Replica): void {
    replica.failures = replica.avoidedUntil = 0;
  }

  retire(): void {
    for (const replica of this.#all) replica.retire();
  }

  async #lookUp(): Promise<void> {
    // A name that cannot be looked up keeps the addresses that it had.
    await Promise.all(this.#names.map((name) => this.#update(name).catch((error) => (this.#lookupError = error))));
    this.#lookedUpAt = performance.now();
    this.#lookingUp = undefined;
  }

  async #update(name: Name): Promise<void> {
    const { host, port, replicas: before } = name;
    const addresses = (await new Addresses().resolve(host)).map(({ address }) => address).sort();
    const tls = this.#tls;
    name.replicas = new Map(
      addresses.map((address) => [address, before.get(address) ?? new Replica({ host, address, port, tls })]),
    );
    for (const [address, replica] of before) if (!name.replicas.has(address)) replica.retire();
    const mayHideOthers = this.#rotates && name.replicas.size === 1;
    for (const replica of name.replicas.values())
      replica.maxCalls = mayHideOthers ? callsBehindOneAddress[tls ? 'tls' : 'plain'] : Number.POSITIVE_INFINITY;
  }
}
