// What the patterns of one config may cost together. Each is charged before the work that it causes.

const allowances = {
  regexps: { limit: 1000, what: 'regexps and grok patterns' },
  regexpCharacters: { limit: 256 * 1024, what: 'characters of regexps, with grok patterns written out' },
  regexpParts: { limit: 200_000, what: 'parts of regexps, with their counts written out' },
  nameRegexpParts: { limit: 2000, what: 'parts of regexps in excludeContainerPatterns and reformatKeys' },
  unicodeClasses: { limit: 256, what: 'Unicode classes in regexps' },
  bracedPaths: { limit: 256, what: 'paths made by braces that name directories' },
  warnings: { limit: 1000, what: 'warnings' },
};

type Cost = keyof typeof allowances;

export class Budget {
  /** Set once a limit is passed. From then on everything is refused with it. */
  refusal: string | undefined;
  #error: Error | undefined;
  readonly #spent = new Map<Cost, number>();

  spend(cost: Cost, amount: number): void {
    const spent = (this.#spent.get(cost) ?? 0) + amount;
    const { limit, what } = allowances[cost];
    this.#spent.set(cost, spent);
    if (spent > limit) this.refusal ??= `the config has more than the limit of ${limit} ${what}`;
  }

  /** One serves for all, since making an Error for each of thousands of patterns takes long. */
  get error(): Error {
    this.#error ??= new Error(this.refusal);
    return this.#error;
  }
}

// valibot hands a schema nothing but its input. Parsing is synchronous, so the budget can wait here meanwhile.
let current: Budget | null = null;

export function chargingTo<T>(budget: Budget | null, parse: () => T): T {
  const outer = current;
  current = budget;
  try {
    return parse();
  } finally {
    current = outer;
  }
}

/** Throws if the config that is being checked cannot afford it. At any other time it does nothing. */
export function charge(cost: Cost, amount: number): void {
  current?.spend(cost, amount);
  if (current?.refusal) throw current.error;
}
