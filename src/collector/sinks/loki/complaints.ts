// What the text of a 400 from Loki means. Loki stores the entries that it does not complain of.

/** With these Loki has stored nothing, or will refuse each entry that has fields, whatever they hold. */
const setupFaults = [
  { text: /this feature is disallowed/, hint: 'set structuredMetadata: false, or allow it in Loki' },
  { text: /unmarshalerDecoder/, hint: 'set structuredMetadata: false for a Loki before 2.9' },
  { text: /^(?:tenant ID|multiple org IDs|no org id)/i, hint: 'check tenantId' },
];

export function setupHint(text: string): string | undefined {
  return setupFaults.find((fault) => fault.text.test(text))?.hint;
}

/** Each stands for one entry. A complaint about a stream stands for a number that Loki does not give. */
const aboutEntry =
  /max entry size|has timestamp too (?:old|new)|structured metadata too large|too many structured metadata/i;
const fromIngester = /^(?:user '.*?', )?total ignored: (\d+) out of (\d+)/m;

/** How many of the `sent` entries were refused, `some` if the text may not tell of all, or nothing if it names none. */
export function refusedEntries(text: string, sent: number): number | 'some' | undefined {
  const [, ignored, inStream] = fromIngester.exec(text) ?? [];
  // An ingester tells of only one stream, and its words take the place of any complaint from the distributor.
  if (ignored) return Number(inStream) === sent ? Number(ignored) : 'some';
  const counts = text
    .split(/; (?=\d+ errors like: )/)
    .map((one) => (aboutEntry.test(one) ? Number(/^(\d+) errors like: /.exec(one)?.[1] ?? 1) : Number.NaN));
  const total = counts.reduce((sum, count) => sum + count, 0);
  return Math.min(total, sent) || undefined;
}

/** In milliseconds, the time from which Loki takes the entries that it has just refused as too old. */
export function oldestAcceptable(text: string): number | undefined {
  const times = Array.from(text.matchAll(/oldest acceptable timestamp is: (\d[\w:.+-]*[\dZ])/g), ([, time = '']) =>
    Date.parse(time),
  );
  // Loki leaves out the fraction of the second.
  return times.reduce((latest, time) => Math.max(latest, time + 1000), 0) || undefined;
}
