import type { InterceptorOf } from '../../../language/interceptors/index.ts';

type Rule = InterceptorOf<'logAlert'>;

/** Node runs a timer of over 24 days at once. */
const longestWaitMs = 3600_000;

interface Watch {
  rule: Rule;
  silenceMs: number;
  since: number;
  timer?: NodeJS.Timeout;
}

/** Tells when an interceptor in no-data mode has seen no event for its duration. */
export class Silences {
  readonly #onSilence: (rule: Rule, silenceMs: number) => void;
  #watches = new Map<Rule, Watch>();

  constructor(onSilence: (rule: Rule, silenceMs: number) => void) {
    this.#onSilence = onSilence;
  }

  /** An edit does not start the time again, since an agent's pipelines change with every Pod. */
  watch(rules: readonly Rule[]): void {
    const before = [...this.#watches.values()];
    for (const { timer } of before) clearTimeout(timer);
    this.#watches = new Map();
    for (const rule of rules) {
      const { silenceMs } = rule.advanced;
      if (silenceMs === undefined) continue;
      const earlier = before.find(
        ({ rule: { name, belongTo } }) => name === rule.name && `${belongTo}` === `${rule.belongTo}`,
      );
      const watch = { rule, silenceMs, since: earlier?.since ?? performance.now() };
      this.#watches.set(rule, watch);
      this.#lookWhenDue(watch);
    }
  }

  saw(rule: Rule): void {
    const watch = this.#watches.get(rule);
    if (watch) watch.since = performance.now();
  }

  #lookWhenDue(watch: Watch): void {
    const look = (): void => {
      if (performance.now() - watch.since >= watch.silenceMs) {
        watch.since = performance.now();
        this.#onSilence(watch.rule, watch.silenceMs);
      }
      this.#lookWhenDue(watch);
    };
    watch.timer = setTimeout(look, Math.min(watch.since + watch.silenceMs - performance.now(), longestWaitMs));
  }
}
