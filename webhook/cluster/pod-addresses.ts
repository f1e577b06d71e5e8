/** Which namespace's Pod has each address, so that a caller is known before it has shown any token. */
export class PodAddresses {
  readonly #byPod = new Map<string, string[]>();
  readonly #byAddress = new Map<string, string>();

  /** `pod` is the Pod's `keyOf`. */
  set(pod: string, addresses: string[]): void {
    // An address may have passed to a new Pod before we hear that the old one has gone.
    for (const old of this.#byPod.get(pod) ?? []) if (this.#byAddress.get(old) === pod) this.#byAddress.delete(old);
    for (const address of addresses) this.#byAddress.set(address, pod);
    if (addresses.length > 0) this.#byPod.set(pod, addresses);
    else this.#byPod.delete(pod);
  }

  namespaceAt(address: string): string | undefined {
    return this.#byAddress.get(address.replace(/^::ffff:/, ''))?.split('/')[0];
  }
}
