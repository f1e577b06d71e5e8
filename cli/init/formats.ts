// The kinds of log line that `init` knows. Each says how to take such lines apart.
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import { isRecord } from '../../src/objects.ts';
import { commonest, jsonObjectIn } from './sample.ts';
import { type TimeShape, timeAt } from './time-shapes.ts';

type Action = { action: string } & Record<string, unknown>;

export interface Format {
  /** For the user. */
  name: string;
  /** How many of the lines are of it. */
  matches: number;
  actions: Action[];
  /** Matches the first line of a record. Unset: other lines are no part of the record before them. */
  start?: string;
  /** Where the actions leave the time, and its text in each line that has one. */
  time?: { key: string; layouts: string[]; texts: string[] };
}

const re = String.raw;

/** Undefined if the lines are of no known kind. */
export function formatOf(lines: readonly string[]): Format | undefined {
  // The rest of a long record says nothing about how records start.
  const heads = lines.filter((line) => !/^\s/.test(line)).length;
  const json = jsonFormat(lines);
  const known = [json, ...knownFormats.map((format) => byRegexp(format, lines))];
  const best = known.reduce((most, format) => (format.matches > most.matches ? format : most));
  const timed = timedText(lines);
  const isOutdone = best !== json && timed !== undefined && timed.matches > best.matches * 1.1;
  if (best.matches > 0 && best.matches >= heads / 2 && !isOutdone) return best;
  // JSON with stack traces between its lines.
  if (json.matches > 0 && json.matches >= heads / 5 && json.matches >= (timed?.matches ?? 0)) return json;
  return timed;
}

interface RegexpFormat {
  name: string;
  /** With a group named `time`. */
  pattern: string;
  start?: string;
  /** Unset: they are worked out from the times. */
  layouts?: string[];
  after?: Action[];
}

const quoted = (name: string): string => re`"(?P<${name}>(?:[^"\\]|\\.)*)"`;
const syslogTime = re`[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?:\.\d+)?`;
const syslogRest = re`(?P<hostname>\S+) +(?P<program>[^\s\[:]+)(?:\[(?P<pid>\d+)\])?:? ?(?P<message>.*)`;
const levels = 'TRACE|DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR|SEVERE|CRIT(?:ICAL)?|FATAL|PANIC|EMERG|ALERT';

const knownFormats: RegexpFormat[] = [
  {
    name: 'an access log',
    pattern: [
      re`^(?:(?P<vhost>\S+:\d+) )?(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>[^\]]+)\] `,
      re`"(?:(?P<method>[A-Z]+) (?P<path>\S+) (?P<protocol>[^" ]+)|(?P<request>(?:[^"\\]|\\.)*))" `,
      re`(?P<status>\d{3}) (?:(?P<bytes>\d+)|-)(?: ${quoted('referrer')} ${quoted('agent')})? ?(?P<rest>.*)`,
    ].join(''),
    // A reply with no body has `-` for its size.
    after: [{ action: 'strconv(status, int)' }, { action: 'strconv(bytes, int)', ignoreError: true }],
  },
  {
    name: 'syslog (RFC 5424)',
    pattern: re`(?s)^<(?P<priority>\d+)>1 (?P<time>\S+) (?P<hostname>\S+) (?P<program>\S+) (?:-|(?P<pid>\S+)) (?:-|(?P<msgid>\S+)) (?:- )?(?P<message>.*)`,
    start: re`^<\d+>1 `,
  },
  {
    name: 'syslog',
    pattern: re`(?s)^(?:<(?P<priority>\d+)>)?(?P<time>${syslogTime}) ${syslogRest}`,
    start: re`^(?:<\d+>)?${syslogTime} `,
  },
  {
    name: 'syslog',
    // A level is no host name, and without the colon any line with a time would pass.
    pattern: re`(?s)^(?P<time>\d{4}-\S+T\S+) (?P<hostname>[a-z\d][\w.-]*) (?P<program>[^\s\[:]+)(?:\[(?P<pid>\d+)\])?: (?P<message>.*)`,
    start: re`^\d{4}-\S+T`,
  },
  {
    name: 'klog',
    pattern: re`(?s)^(?P<level>[IWEF])(?P<time>\d{4} \d\d:\d\d:\d\d\.\d+) +(?P<thread>\d+) (?P<caller>[^\]]+)\] (?P<message>.*)`,
    start: re`^[IWEF]\d{4} `,
    layouts: ['0102 15:04:05'],
  },
];

function byRegexp({ name, pattern, start, layouts, after = [] }: RegexpFormat, lines: readonly string[]): Format {
  const regexp = compileRegexp(pattern);
  const group = regexp.groupNames.indexOf('time');
  const texts = lines.flatMap((line) => regexp.exec(line.slice(0, longestLine))?.[group] ?? []);
  const found = layouts ?? shapeOfValues(texts)?.layouts;
  return {
    name,
    matches: texts.length,
    // Unlike `regex`, it leaves out the groups that are empty.
    actions: [{ action: 'grok(body)', match: pattern }, ...after],
    start,
    time: found && { key: 'time', layouts: found, texts },
  };
}

const longestLine = 8192;

/** How most of these are written, if they are times and nothing else. */
function shapeOfValues(texts: readonly string[]): TimeShape | undefined {
  const shape = commonest(texts.map((text) => timeAt(text, 0, true)))?.value;
  if (!shape) return undefined;
  const whole = new RegExp(`^${shape.regexp}$`);
  return texts.filter((text) => whole.test(text)).length > texts.length / 2 ? shape : undefined;
}

/** Loggers' keys for the time of the line itself, the surest first. */
const timeKeys = [
  /^@?(timestamp|time|ts|t)$/i,
  /^(asctime|date_?time|date|(event|log|start)_?time|time_?(local|iso8601|millis|stamp)|StartUTC|_+realtime_timestamp)$/i,
  /^(t\.\$date|instant\.epochSecond|record\.time\.timestamp|created|msec|requestReceivedTimestamp)$/,
  /^(\w*StartTimestamp|started_at)$/,
];

function jsonFormat(lines: readonly string[]): Format {
  const objects = lines.map(jsonObjectIn).filter((object) => object !== undefined);
  const values = new Map<string, string[]>();
  const gather = (object: Record<string, unknown>, prefix: string, depth: number): void => {
    for (const [key, value] of Object.entries(object)) {
      if (isRecord(value) && depth > 0) gather(value, `${prefix}${key}.`, depth - 1);
      const path = key.includes('.') ? `${prefix}[${key}]` : prefix + key;
      if (!['string', 'number'].includes(typeof value) || !timeKeys.some((name) => name.test(path))) continue;
      const texts = values.get(path) ?? [];
      texts.push(String(value));
      values.set(path, texts);
    }
  };
  for (const object of objects) gather(object, '', 2);
  const rank = (key: string): number => timeKeys.findIndex((name) => name.test(key));
  const [time] = [...values]
    .filter(([, texts]) => texts.length >= objects.length / 2)
    .sort(([a, ofA], [b, ofB]) => rank(a) - rank(b) || ofB.length - ofA.length)
    .flatMap(([key, texts]) => {
      const layouts = shapeOfValues(texts)?.layouts;
      return layouts ? [{ key, layouts, texts }] : [];
    });
  return { name: 'JSON', matches: objects.length, actions: [{ action: 'jsonDecode(body)' }], time };
}

/** How far into a line its time may stand. */
const longestPrefix = 160;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour's escape code may stand before the time
const wordStarts = /(?<=^|[\s[("'=|,;:<]|\x1b\[[\d;]{0,16}m)\w/g;
const escaped = (text: string): string => text.replace(/[[(|]/g, '\\$&').replace('\t', '\\t');

/** Some loggers colour only their errors. */
const colours = re`(?:\x1b\[[\d;]*m)*`;
const leadingColours = new RegExp(`^${colours}`);

function firstTime(text: string): { shape: TimeShape; isLeading: boolean; before: string } | undefined {
  const line = text.replace(leadingColours, '');
  for (const { index } of line.slice(0, longestPrefix).matchAll(wordStarts)) {
    const isLeading = index === 0 || (index === 1 && line[0] === '[');
    const shape = timeAt(line, index, isLeading);
    if (shape) return { shape, isLeading, before: escaped(line.charAt(index - 1)) };
  }
  return undefined;
}

/** Any text in which the first time of most lines is written alike. */
function timedText(lines: readonly string[]): Format | undefined {
  const heads = lines.filter((line) => !/^\s/.test(line));
  const found = commonest(heads.map(firstTime));
  // Where a time leads, the other lines can be the rest of its record. Elsewhere it may be one that a message quotes.
  const opens = JSON.stringify(firstTime(lines[0] ?? '')) === JSON.stringify(found?.value);
  const least = found?.value.isLeading ? (opens ? 1 : heads.length / 10) : heads.length / 2;
  if (!found || found.count < least) return undefined;
  const { shape, isLeading, before } = found.value;
  const { regexp, layouts } = shape;
  const time = `(?P<time>${regexp})`;
  const format = (name: string, pattern: string, start?: string): Format =>
    byRegexp({ name, pattern, start, layouts }, lines);
  if (!isLeading) {
    const lead = `^.{0,${longestPrefix}}?${before}`;
    return format('text with a time inside', `^(?P<message>.*?${before}${time}(?s:.*))`, lead + regexp);
  }

  const opening = lines.some((line) => line.startsWith('\x1b')) ? colours + before : before;
  const head = `(?s)^${opening}${time}${before && re`\]?`}[ \\t,:|-]*`;
  const start = `^${opening}${regexp}`;
  const level = re`\[?(?P<level>(?i:${levels}))\b *\]?[ \t:|-]*`;
  const levelled = [level, re`\[(?P<thread>[^\]]*)\] +${level}`].find((part) => {
    const test = compileRegexp(head + part);
    return heads.filter((line) => test.test(line.slice(0, longestLine))).length >= found.count / 2;
  });
  const name = `text that starts with a time${levelled ? ' and a level' : ''}`;
  return format(name, `${head}${levelled ? `(?:${levelled})?` : ''}(?P<message>.*)`, start);
}
