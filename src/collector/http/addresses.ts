import type { LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';

/** After this a sink's connection is replaced, so that a changed name or a new replica behind it is noticed. */
export const longestConnectionMs = 5 * 60_000;

/** The addresses of one name. It is looked up for each connection, and an address that failed goes to the back. */
export class Addresses {
  /** The latest failure is last. */
  #failed: string[] = [];

  failed(address: string | undefined): void {
    if (address) this.#failed = [...this.#failed.filter((other) => other !== address), address];
  }

  /** In the order in which to try them. */
  async resolve(name: string): Promise<LookupAddress[]> {
    const dns = process.getBuiltinModule('node:dns');
    const found = await new Promise<LookupAddress[]>((resolve, reject) => {
      dns.lookup(name, { all: true, hints: dns.ADDRCONFIG }, (error, all) => (error ? reject(error) : resolve(all)));
    });
    // A name server may give only some of the addresses each time, so those that are absent now are remembered too.
    this.#failed = this.#failed.slice(-Math.max(found.length, 16));
    return found.sort((a, b) => this.#failed.indexOf(a.address) - this.#failed.indexOf(b.address));
  }

  /** For `net.connect` with `autoSelectFamily`, which goes down the list until one accepts. */
  readonly lookup: LookupFunction = (name, _options, callback) => {
    this.resolve(name).then(
      (found) => callback(null, found),
      (error) => callback(error, []),
    );
  };
}
