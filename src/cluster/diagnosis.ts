// What a collector's report means, for the sidecar that passes it on and for `tailcar status` alike.
import type { SinkCause } from './protocol.ts';
import type { SinkReport, SourceReport } from './report.ts';

const signs: [SinkCause, RegExp][] = [
  ['denied', /\bHTTP (401|403|407)\b|\bSASL\b|AUTHORIZATION_FAILED|\bgRPC status (7|16)\b/],
  ['overloaded', /\bHTTP (429|503)\b|\bgRPC status 14\b/],
  ['failing', /\bHTTP \d{3}\b/],
  ['dns', /\b(ENOTFOUND|EAI_AGAIN|getaddrinfo)\b/],
  ['refused', /\b(ECONNREFUSED|EHOSTUNREACH|ENETUNREACH)\b/],
  ['tls', /certificate|\bCERT_|\bSSL\b|\bTLS\b|altnames/i],
  ['timeout', /time(d )?out|no (reply|answer) (with)?in/i],
];

/** The kind of failure that an error's text tells of. */
export function causeOf(message: string): SinkCause {
  return signs.find(([, sign]) => sign.test(message))?.[0] ?? 'failing';
}

/** Drops that the config did not ask for, by reason. */
export function unwantedDrops({ eventsDropped: { filtered: _, ...rest } }: SinkReport): Record<string, number> {
  return rest;
}

export function readsFiles({ paths }: SourceReport): boolean {
  return !paths.includes('stdout');
}

/** A source is run once for each container, so a path counts only if it finds nothing in any of them. */
export function unmatchedPaths(sources: readonly SourceReport[]): Map<string, SourceReport> {
  const unmatched = new Map<string, SourceReport>();
  const matched = new Set<string>();
  for (const source of sources.filter(readsFiles)) {
    for (const path of source.paths) {
      const none = source.filesMatched === 0 || source.unmatched?.includes(path);
      if (!none || source.problems.length > 0) matched.add(path);
      else if (!unmatched.has(path)) unmatched.set(path, source);
    }
  }
  for (const path of matched) unmatched.delete(path);
  return unmatched;
}
