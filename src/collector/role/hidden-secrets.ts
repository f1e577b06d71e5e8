import { withoutSecrets } from '../../without-secrets.ts';

/** Enough for the values before a rotation, which a pipeline that is being stopped may still quote. */
const remembered = 256;

/** Keeps the values of Secrets out of what a collector says about itself. */
export class HiddenSecrets {
  #values: string[] = [];

  get values(): string[] {
    return this.#values;
  }

  add(values: readonly string[] = []): void {
    this.#values = [...new Set([...values, ...this.#values])].slice(0, Math.max(values.length, remembered));
  }

  hide<T>(value: T): T {
    return withoutSecrets(value, this.#values);
  }

  hideInLogLine(line: string): string {
    if (this.#values.length === 0) return line;
    const { level, time, ...rest }: Record<string, unknown> = JSON.parse(line);
    return `${JSON.stringify({ level, time, ...this.hide(rest) })}\n`;
  }
}
