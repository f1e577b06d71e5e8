// Go's time layouts: the moment `Mon Jan 2 15:04:05 MST 2006`, written the way that times should look.

import { Field } from './calendar.ts';

/** All parts have one shape, which keeps the loops over them quick. */
export interface LayoutPart {
  /** `end` is there only for its `before`. A `count` is a number of thousandths or less, after a colon. */
  kind: 'number' | 'name' | 'fraction' | 'count' | 'offset' | 'zoneName' | 'end';
  /** The literal text that leads up to the part. */
  before: string;
  field: Field;
  /** The digits that are written. For an offset: how many of hours, minutes and seconds. */
  width: number;
  /** The fewest and the most digits that are read. A fraction that needs none drops the zeros at its end. */
  fewest: number;
  most: number;
  /** A number's range. The first of `names` stands for `lowest`. */
  lowest: number;
  highest: number;
  names: string[];
  /** What pads a number, starts a fraction or divides an offset. */
  mark: string;
  /** An offset of zero is `Z`. */
  zulu: boolean;
}

const part = (kind: LayoutPart['kind'], settings?: Partial<LayoutPart>): LayoutPart => ({
  kind,
  before: settings?.before ?? '',
  field: settings?.field ?? Field.weekday,
  width: settings?.width ?? 0,
  fewest: settings?.fewest ?? 0,
  most: settings?.most ?? 0,
  lowest: settings?.lowest ?? 0,
  highest: settings?.highest ?? 0,
  names: settings?.names ?? [],
  mark: settings?.mark ?? '',
  zulu: settings?.zulu ?? false,
});

function numberPart(token: string, field: Field, lowest: number, highest: number): LayoutPart {
  const [width, mark] = [token.length, token[0] === '_' ? ' ' : '0'];
  const fewest = mark === ' ' || token === '15' ? 1 : width;
  return part('number', { field, lowest, highest, width, mark, fewest, most: Math.max(width, 2) });
}

const months = 'January February March April May June July August September October November December'.split(' ');
const days = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const short = (names: string[]): string[] => names.map((name) => name.slice(0, 3));

const numbers: [tokens: string[], field: Field, lowest: number, highest: number][] = [
  [['2006'], Field.year, 0, 9999],
  [['06'], Field.shortYear, 0, 99],
  [['002', '__2'], Field.yearDay, 1, 366],
  [['15'], Field.hour, 0, 23],
  [['01', '1'], Field.month, 1, 12],
  [['02', '_2', '2'], Field.day, 1, 31],
  [['03', '3'], Field.hourOfTwelve, 0, 12],
  [['04', '4'], Field.minute, 0, 59],
  [['05', '5'], Field.second, 0, 59],
];

/** A token comes before any that it starts with. */
const elements = new Map<string, LayoutPart>([
  ['January', part('name', { field: Field.month, lowest: 1, names: months })],
  ['Jan', part('name', { field: Field.month, lowest: 1, names: short(months) })],
  ['Monday', part('name', { field: Field.weekday, names: days })],
  ['Mon', part('name', { field: Field.weekday, names: short(days) })],
  ['PM', part('name', { field: Field.afternoon, names: ['AM', 'PM'] })],
  ['pm', part('name', { field: Field.afternoon, names: ['am', 'pm'] })],
  ['MST', part('zoneName')],
  ...numbers.flatMap(([tokens, ...rest]) => tokens.map((token) => [token, numberPart(token, ...rest)] as const)),
]);

// `Janet` and `Month` are words, and `_2006` is an underscore before the year.
const guards: Record<string, string> = { Jan: '(?![a-z])', Mon: '(?![a-z])', _2: '(?!006)' };
const tokens = new RegExp(
  `(${[
    ...[...elements.keys()].map((token) => token + (guards[token] ?? '')),
    '[-Z]07(?::00:00|0000|:00|00)?',
    '[.,](?:0+|9+)(?!\\d)',
    '(?<=5):(?:(?:000){1,3}|(?:999){1,3})(?!\\d)',
  ].join('|')})`,
);

function partOf(token: string): LayoutPart {
  const element = elements.get(token);
  if (element) return element;
  const [mark, digits] = [token.charAt(0), token.replace(/\D/g, '').length];
  if (mark === ':') return part('count', { mark, width: digits, fewest: 1, most: digits });
  if (mark === '-' || mark === 'Z') {
    return part('offset', { zulu: mark === 'Z', mark: token.includes(':') ? ':' : '', width: digits / 2 });
  }
  return part('fraction', { mark, width: Math.min(digits, 9), fewest: token[1] === '9' ? 0 : digits });
}

export function parseLayout(layout: string): LayoutPart[] {
  const pieces = layout.split(tokens);
  const parts: LayoutPart[] = [];
  for (let at = 0; at < pieces.length; at += 2) {
    const [before = '', token] = pieces.slice(at, at + 2);
    const found = token === undefined ? part('end') : partOf(token);
    if (token !== undefined || before) parts.push(part(found.kind, { ...found, before }));
  }
  return parts;
}

/** The fraction that a text may have after its seconds though the layout shows none. */
export const unlistedFraction: LayoutPart = part('fraction');

/** By their index, for use without `**`, which gives a float. */
export const powersOfTen: readonly number[] = [
  1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000,
];
