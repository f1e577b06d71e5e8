// `${_secret.NAME.KEY}` is replaced in parsed values, so a password can never change the shape of a config.

import { formatPath, type Path, type Problem } from '../../language/schema/problems.ts';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { secretLabel } from '../annotations.ts';
import type { Finding } from './findings.ts';

export type Secrets = ReadonlyMap<string, ReadonlyMap<string, string>>;

const reference = /\$\{_secret\.([^${}]*)\}/g;

function mapStrings(value: unknown, path: Path, convert: (text: string, path: Path) => string): unknown {
  if (typeof value === 'string') return convert(value, path);
  if (Array.isArray(value)) return value.map((item, index) => mapStrings(item, [...path, index], convert));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapStrings(item, [...path, key], convert)]),
  );
}

/** Where in `value` a Secret is named. */
export function secretPaths(value: unknown): Path[] {
  const paths: Path[] = [];
  mapStrings(value, [], (text, path) => {
    if (text.includes('${_secret.')) paths.push(path);
    return text;
  });
  return paths;
}

/** Fills in the secrets of one object, and keeps them out of what is said about it. */
export class SecretFiller {
  /** Whether the object names any Secret, found or not. */
  used = false;
  readonly #secrets: Secrets;
  readonly #values = new Set<string>();
  readonly #missing: Finding[] = [];

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  fill<T>(value: T, path: Path): T {
    const fillText = (text: string, at: Path): string =>
      text.replace(reference, (_, target: string) => this.#lookUp(target, at));
    return mapStrings(value, path, fillText) as T;
  }

  /** Adds the missing secrets to the problems of the filled value. What their stand-ins caused is left out. */
  judge(problems: readonly Problem[]): Finding[] {
    const unknown = new Set(this.#missing.map(({ path }) => formatPath(path)));
    const real = problems.filter(({ path }) => !unknown.has(formatPath(path)));
    return [...this.#missing, ...real.map((problem) => ({ ...problem, message: this.#redact(problem.message) }))];
  }

  #lookUp(target: string, path: Path): string {
    this.used = true;
    const [, name = '', key = ''] = /^([^.]+)\.(.+)$/.exec(target) ?? [];
    const secret = this.#secrets.get(name);
    const value = secret?.get(key);
    if (value !== undefined) {
      this.#values.add(value);
      return value;
    }
    const message = !name
      ? 'a Secret is named as ${_secret.NAME.KEY}'
      : secret
        ? `Secret "${name}" has no key "${key}"${didYouMean(key, secret.keys())}`
        : `no Secret "${name}" with the label ${secretLabel}=true is in tailcar's namespace`;
    this.#missing.push({ severity: 'error', path, message, pending: name !== '' });
    return 'secret';
  }

  #redact(message: string): string {
    return [...this.#values].reduce((text, value) => (value ? text.replaceAll(value, '[secret]') : text), message);
  }
}
