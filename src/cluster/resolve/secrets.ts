// `${_secret.NAME.KEY}` is replaced in parsed values, so a password can never change the shape of a config.

import { formatPath, formatProblem, type Path, type Problem } from '../../language/schema/problems.ts';
import { mapStrings } from '../../map-strings.ts';
import { didYouMean } from '../../near-match.ts';
import { secretLabel } from '../annotations.ts';
import type { Finding } from './findings.ts';

export type Secrets = ReadonlyMap<string, ReadonlyMap<string, string>>;

const reference = /\$\{_secret\.([^${}]*)\}/g;
const standIn = 'secret';

/** Where in `value` a Secret is named. */
export function secretPaths(value: unknown): Path[] {
  const paths: Path[] = [];
  mapStrings(value, [], (text, path) => {
    if (text.includes('${_secret.')) paths.push(path);
    return text;
  });
  return paths;
}

/** The same Secrets and keys, with none of their values. */
export function withStandIns(secrets: Secrets): Secrets {
  return new Map([...secrets].map(([name, data]) => [name, new Map([...data.keys()].map((key) => [key, standIn]))]));
}

/** Fills in the secrets of one object, and keeps them out of what is said about it. */
export class SecretFiller {
  /** Whether the object names any Secret, found or not. */
  used = false;
  readonly values = new Set<string>();
  readonly #secrets: Secrets;
  readonly #places = new Set<string>();
  readonly #missing: Finding[] = [];

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  fill<T>(value: T, path: Path): T {
    const fillText = (text: string, at: Path): string =>
      text.replace(reference, (_, target: string) => this.#lookUp(target, at));
    return mapStrings(value, path, fillText) as T;
  }

  /**
   * Adds the missing secrets to the problems of the filled value. A message may quote any piece of a value, so one is
   * passed on only if `check` gives the same for `written` with stand-ins.
   */
  judge<T>(problems: readonly Problem[], written: T, check: (filled: T) => readonly Problem[]): Finding[] {
    if (!this.used || problems.length === 0) return [...this.#missing, ...problems];
    const blank = mapStrings(written, [], (text) => text.replace(reference, standIn)) as T;
    const anyway = new Set(check(blank).map(formatProblem));
    const unknown = new Set(this.#missing.map(({ path }) => formatPath(path)));
    const judged = problems.flatMap((problem): Finding[] => {
      const { severity, path } = problem;
      if (unknown.has(formatPath(path))) return [];
      if (!this.#places.has(formatPath(path)) && anyway.has(formatProblem(problem))) return [problem];
      const message =
        'is not valid once its Secret is filled in. The reason is withheld, since it could quote the value';
      return severity === 'error' ? [{ severity, path, message, pending: true, bySecret: true }] : [];
    });
    return [...this.#missing, ...judged];
  }

  #lookUp(target: string, path: Path): string {
    this.used = true;
    this.#places.add(formatPath(path));
    const [, name = '', key = ''] = /^([^.]+)\.(.+)$/.exec(target) ?? [];
    const secret = this.#secrets.get(name);
    const value = secret?.get(key);
    if (value !== undefined) {
      this.values.add(value);
      return value;
    }
    const message = !name
      ? 'a Secret is named as ${_secret.NAME.KEY}'
      : secret
        ? `Secret "${name}" has no key "${key}"${didYouMean(key, secret.keys())}`
        : `no Secret "${name}" with the label ${secretLabel}=true is in tailcar's namespace`;
    this.#missing.push({ severity: 'error', path, message, pending: name !== '' });
    return standIn;
  }
}
