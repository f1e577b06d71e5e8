import { type FieldPath, parseFieldPath } from '../field-path.ts';
import { withAdvice } from './advice.ts';
import { mapOf, named, refine, type Schema, text } from './options.ts';

export type PatternPart =
  | { kind: 'text'; text: string }
  | { kind: 'field'; path: FieldPath }
  /** `${+YYYY.MM.DD}`, as a Go time layout. */
  | { kind: 'time'; layout: string }
  | { kind: 'env'; name: string }
  /** `${_k8s.pod.name}` has the name `pod.name`. Only the webhook knows its value. */
  | { kind: 'k8s'; name: string };

/** Text with `${...}` placeholders. */
export interface Pattern {
  source: string;
  parts: readonly PatternPart[];
}

const dateTokens: Record<string, string> = { YYYY: '2006', MM: '01', DD: '02', hh: '15' };

/** A `${` that is never closed is plain text. */
export function parsePattern(source: string): Pattern {
  const parts: PatternPart[] = [];
  let at = 0;
  for (;;) {
    const open = source.indexOf('${', at);
    const close = open < 0 ? -1 : source.indexOf('}', open + 3);
    const literal = source.slice(at, close < 0 ? undefined : open);
    if (literal) parts.push({ kind: 'text', text: literal });
    if (close < 0) return { source, parts };
    parts.push(parsePlaceholder(source.slice(open + 2, close)));
    at = close + 1;
  }
}

function parsePlaceholder(inner: string): PatternPart {
  if (inner.startsWith('+')) {
    return { kind: 'time', layout: inner.slice(1).replace(/YYYY|MM|DD|hh/g, (token) => dateTokens[token] ?? token) };
  }
  if (inner.startsWith('_env.')) return { kind: 'env', name: inner.slice('_env.'.length) };
  if (inner.startsWith('_k8s.')) return { kind: 'k8s', name: inner.slice('_k8s.'.length) };
  return { kind: 'field', path: parseFieldPath(inner) };
}

function adviseOnPattern(input: unknown): string[] {
  const [, token] = /\$\{\+[^}$]*?(yyyy|dd|HH|mm|ss)/.exec(String(input)) ?? [];
  return token ? [`"${token}" stays literal text in a date: the tokens are YYYY, MM, DD and hh`] : [];
}

export const pattern: Schema<Pattern> = withAdvice(named('pattern', refine(text, parsePattern)), adviseOnPattern);

/** Checks that a map's keys are field paths, and gives its entries. */
export function byFieldPath<T>(value: Schema<T>): Schema<[FieldPath, T][]> {
  return refine(mapOf(value), (map) =>
    Object.entries(map).map(([key, entry]): [FieldPath, T] => [parseFieldPath(key), entry]),
  );
}

export const fieldPath: Schema<FieldPath> = named('field path', refine(text, parseFieldPath));
