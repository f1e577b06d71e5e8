// Finds a time in a text, and says how it is written.
import { offsetOfName } from '../../src/language/time/zone-names.ts';

export interface TimeShape {
  /** Matches every time that is written this way, as RE2 and as JavaScript. */
  regexp: string;
  /** Several where the order of day, month and year cannot be seen. The likelier come first. */
  layouts: string[];
}

/** A part of a time: its regexp, then its layouts. */
type Form = [regexp: string, ...layouts: string[]];

const re = String.raw;
const month = '[A-Z][a-z]{2}';
const nothing: Form = ['', ''];

const weekdays: Form[] = [[`${month}, `, 'Mon, '], [`${month} `, 'Mon '], nothing];

const dates: Form[] = [
  [re`\d{4}-\d\d-\d\d`, '2006-01-02'],
  [re`\d{4}/\d\d/\d\d`, '2006/01/02'],
  [re`\d{4}\.\d\d\.\d\d`, '2006.01.02'],
  [re`\d{4}-${month}-\d\d`, '2006-Jan-02'],
  [re`\d\d/${month}/\d{4}`, '02/Jan/2006'],
  [re`\d\d-${month}-\d{4}`, '02-Jan-2006'],
  [re`\d\d? ${month} \d{4}`, '2 Jan 2006'],
  [re`${month} \d\d?, \d{4}`, 'Jan 2, 2006'],
  [re`${month} \d\d? \d{4}`, 'Jan 2 2006'],
  [re`${month} +\d\d?`, 'Jan _2'],
  [re`\d\d?/\d\d?/\d{4}`, '1/2/2006', '2/1/2006'],
  [re`\d\d?\.\d\d?\.\d{4}`, '2.1.2006', '1.2.2006'],
  [re`\d\d-\d\d-\d{4}`, '02-01-2006', '01-02-2006'],
  [re`\d\d/\d\d/\d\d`, '06/01/02', '01/02/06', '02/01/06'],
  [re`\d\d-\d\d-\d\d`, '06-01-02', '02-01-06', '01-02-06'],
  [re`\d\d\.\d\d\.\d\d`, '02.01.06', '06.01.02'],
  [re`20\d{6}`, '20060102'],
];

/** Elsewhere in a line these would be other numbers. */
const leadingDates: Form[] = [
  [re`\d{6}`, '060102'],
  [re`\d\d-\d\d`, '01-02', '02-01'],
  [re`\d\d/\d\d`, '01/02', '02/01'],
  [re`\d\d\.\d\d`, '01.02', '02.01'],
];

const dividers: Form[] = [[' +', ' '], ...['T', ':', '-', '_', ', ', ' - '].map((text): Form => [text, text])];

/** A layout need not show the fraction. */
const fraction = re`(?:[.,]\d+)?`;
const wholeClock: Form = [re`\d\d?:\d\d:\d\d${fraction}`, '15:04:05'];
const clocks: Form[] = [
  [re`\d\d?:\d\d:\d\d${fraction} [AP]M`, '3:04:05 PM'],
  [re`\d\d?:\d\d?:\d\d?:\d{1,3}\b`, '15:4:5:000'],
  wholeClock,
  [re`\d\d\.\d\d\.\d\d${fraction}`, '15.04.05'],
  [re`\d{6}${fraction}`, '150405'],
];

const zoneName = ' [A-Z]{3,4}';
const zones: Form[] = [
  [re`(?:Z|[-+]\d\d:\d\d)`, 'Z07:00'],
  [re`[-+]\d{4}`, '-0700'],
  [re`[-+]\d\d\b`, '-07'],
  [re` [-+]\d\d:\d\d`, ' -07:00'],
  [re` [-+]\d{4}\b`, ' -0700'],
  [re` [-+]\d\d\b`, ' -07'],
  [zoneName, ' MST'],
  nothing,
];

const years: Form[] = [[re` (?:19|20)\d\d\b`, ' 2006'], nothing];

/** From 2001 to 2033. */
const epochs: Form[] = [
  [re`1\d{18}`, 'unix_ns'],
  [re`1\d{15}`, 'unix_us'],
  [re`1\d{12}(?:\.\d+)?`, 'unix_ms'],
  [re`1\d{9}(?:\.\d+)?`, 'unix'],
];

const sticky = new Map<string, RegExp>();

/** The first way in which a form of each of `parts` follows the other from `at`. */
function read(text: string, at: number, [forms, ...later]: Form[][]): Form[] | undefined {
  if (!forms) return /\d/.test(text.charAt(at)) ? undefined : [];
  for (const form of forms) {
    const regexp = sticky.get(form[0]) ?? new RegExp(form[0], 'y');
    sticky.set(form[0], regexp);
    regexp.lastIndex = at;
    const found = regexp.exec(text)?.[0];
    if (found === undefined || (form[0] === zoneName && !namesZone(text.slice(at + 1)))) continue;
    const rest = read(text, at + found.length, later);
    if (rest) return [form, ...rest];
  }
  return undefined;
}

/** `INFO` and `GET` stand in the same place. */
function namesZone(text: string): boolean {
  const [word = ''] = /^\w+/.exec(text) ?? [];
  return offsetOfName(word) !== undefined || /^[ABCIPS][SD]T$/.test(word);
}

/** The time that starts at `at`, if one does. `isLeading`: nothing but a bracket is before it. */
export function timeAt(text: string, at: number, isLeading: boolean): TimeShape | undefined {
  const yearless = dates.filter(([, layout]) => !layout?.includes('06'));
  const dated = dates.filter((date) => !yearless.includes(date));
  const ways = [
    [weekdays, dated, dividers, clocks, zones],
    [weekdays, yearless, dividers, clocks, zones, years],
    [epochs],
    ...(isLeading ? [[leadingDates, dividers, clocks, zones], [[wholeClock]]] : []),
  ];
  for (const parts of ways) {
    const forms = read(text, at, parts);
    if (!forms) continue;
    return {
      regexp: forms.map(([regexp]) => regexp).join(''),
      layouts: forms.reduce<string[]>(
        (heads, [, ...tails]) => heads.flatMap((head) => tails.map((tail) => head + tail)),
        [''],
      ),
    };
  }
  return undefined;
}
