// Go's time layouts: the moment `Mon Jan 2 15:04:05 MST 2006`, written the way that times should look.

const offsets = ['-07:00:00', '-070000', '-07:00', '-0700', '-07', 'Z07:00:00', 'Z070000', 'Z07:00', 'Z0700', 'Z07'];

export type LayoutPart =
  | { kind: 'text'; text: string }
  /** `.000` always has its digits, while `.999` drops zeros at the end. */
  | { kind: 'fraction'; separator: string; digits: number; trimmed: boolean }
  /** `units` counts hours, minutes and seconds. With `zulu`, UTC is `Z`. */
  | { kind: 'offset'; zulu: boolean; separator: string; units: number }
  | { kind: Element };

const elements = [
  ...(['January', 'Jan', 'Monday', 'Mon', 'MST', '2006', '002', '__2', '_2', 'PM', 'pm'] as const),
  ...(['01', '02', '03', '04', '05', '06', '15', '1', '2', '3', '4', '5'] as const),
];
type Element = (typeof elements)[number];

// `Janet` and `Month` are words, and `_2006` is an underscore before the year.
const guards: Partial<Record<Element, string>> = { Jan: '(?![a-z])', Mon: '(?![a-z])', _2: '(?!006)' };
const tokens = new RegExp(
  `(${[...elements.map((element) => element + (guards[element] ?? '')), ...offsets, '[.,](?:0+|9+)(?!\\d)'].join('|')})`,
);

export const monthNames = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const dayNames = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

export function parseLayout(layout: string): LayoutPart[] {
  return layout.split(tokens).flatMap((text, index): LayoutPart[] => {
    if (index % 2 === 0) return text ? [{ kind: 'text', text }] : [];
    const element = elements.find((candidate) => candidate === text);
    if (element) return [{ kind: element }];
    if (offsets.includes(text)) {
      const units = text.replace(/\D/g, '').length / 2;
      return [{ kind: 'offset', zulu: text[0] === 'Z', separator: text.includes(':') ? ':' : '', units }];
    }
    return [{ kind: 'fraction', separator: text.charAt(0), digits: text.length - 1, trimmed: text[1] === '9' }];
  });
}

/** A moment, finer than a Date. */
export interface Instant {
  /** Whole seconds since the epoch. */
  seconds: number;
  nanos: number;
}

export function instantOf(milliseconds: number): Instant {
  const seconds = Math.floor(milliseconds / 1000);
  return { seconds, nanos: Math.floor(milliseconds - seconds * 1000) * 1e6 };
}

/** Seconds since the epoch of a UTC midnight. Unlike Date.UTC, it leaves years below 100 alone. */
export function midnightOf(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month - 1, day) / 1000;
}
