interface Claim {
  amount: number;
  revoke(): void;
}

interface Holding {
  total: number;
  claims: Set<Claim>;
}

/**
 * Something of which a process has a fixed amount. One owner may use all of it while nobody else wants any. Once it
 * is used up, whoever holds the most gives way, so nobody can keep another from an equal share.
 */
export class Shares {
  readonly #capacity: number;
  readonly #holdings = new Map<string, Holding>();
  #used = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get used(): number {
    return this.#used;
  }

  /** Returns the function that gives it back, or undefined if there is no room. `revoke` must end its use. */
  take(owner: string, amount: number, revoke: () => void): (() => void) | undefined {
    while (this.#used + amount > this.#capacity) {
      const loser = this.#loserTo(owner, amount);
      if (!loser) return undefined;
      loser.revoke();
    }
    const holding = this.#holdings.get(owner) ?? { total: 0, claims: new Set() };
    const release = (): void => {
      if (!holding.claims.delete(claim)) return;
      holding.total -= amount;
      this.#used -= amount;
      if (holding.claims.size === 0) this.#holdings.delete(owner);
    };
    const claim: Claim = {
      amount,
      revoke() {
        release();
        revoke();
      },
    };
    this.#holdings.set(owner, holding);
    holding.claims.add(claim);
    holding.total += amount;
    this.#used += amount;
    return release;
  }

  /** An owner's own larger claim gives way too, since one owner, the API server, calls for all tenants. */
  #loserTo(owner: string, amount: number): Claim | undefined {
    const own = this.#holdings.get(owner);
    const largest = greatest(this.#holdings.values(), ({ total }) => total);
    if (largest && largest.total > (own?.total ?? 0) + amount) return greatest(largest.claims, (one) => one.amount);
    const claim = greatest(own?.claims ?? [], (one) => one.amount);
    return claim && claim.amount > amount ? claim : undefined;
  }
}

/** The last of equals. */
function greatest<T>(items: Iterable<T>, sizeOf: (item: T) => number): T | undefined {
  let found: T | undefined;
  for (const item of items) if (found === undefined || sizeOf(item) >= sizeOf(found)) found = item;
  return found;
}
