import { named, refine, type Schema, text } from '../../language/schema/options.ts';

const decimal = { n: 1e-9, u: 1e-6, m: 1e-3, k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15, E: 1e18 };
const binary = { Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30, Ti: 2 ** 40, Pi: 2 ** 50, Ei: 2 ** 60 };
const factors: Record<string, number> = { ...decimal, ...binary };
const syntax = /^\+?(\d+\.?\d*|\.\d+)(?:([eE][+-]?\d{1,2})|([KMGTPE]i|[numkMGTPE]))?$/;

/** A Kubernetes quantity such as `100m` or `64Mi`, in thousandths, so that sums of them are exact. */
export function parseMilli(quantity: string): number | undefined {
  const [, digits, exponent = '', suffix = ''] = syntax.exec(quantity) ?? [];
  return digits === undefined ? undefined : Math.round(Number(digits + exponent) * (factors[suffix] ?? 1) * 1000);
}

export function formatMilli(milli: number): string {
  if (milli % 1000 !== 0) return `${milli}m`;
  const units = milli / 1000;
  return units > 0 && units % binary.Mi === 0 ? `${units / binary.Mi}Mi` : String(units);
}

export function checkQuantity(value: string): string {
  if (parseMilli(value) === undefined) throw new Error(`"${value}" is not a quantity such as 100m or 64Mi`);
  return value;
}

export const quantity: Schema<string> = named('quantity', refine(text, checkQuantity));
