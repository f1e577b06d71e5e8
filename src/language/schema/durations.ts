const second = 1000;
const hour = 3600 * second;
const day = 24 * hour;

const millisecondsPer: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: second,
  m: 60 * second,
  h: hour,
  d: day,
  w: 7 * day,
  y: 365 * day,
};

/** Milliseconds of `1h30m`, `1.5s` or `7d`: the forms of Go and of Prometheus together. */
export function parseDuration(text: string): number | undefined {
  if (text === '0') return 0;
  const part = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|[smhdwy])/y;
  let total = 0;
  do {
    const [, amount, unit] = part.exec(text) ?? [];
    if (unit === undefined) return undefined;
    total += Number(amount) * (millisecondsPer[unit] ?? 0);
  } while (part.lastIndex < text.length);
  return total;
}
