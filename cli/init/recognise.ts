// From a sample to the options and actions that suit it.
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import type { PresetName } from '../../src/language/sources/multi.ts';
import { compileParse, isEpochLayout, type ZonedTime } from '../../src/language/time/parse.ts';
import { utc, zoneNamed } from '../../src/language/time/zone.ts';
import { count } from '../words.ts';
import { type Format, formatOf } from './formats.ts';
import { commonest, type Sample } from './sample.ts';

export interface Recognition {
  multi?: object;
  actions: object[];
  /** What was found, and what the user has to confirm. */
  notes: string[];
}

export interface Choices {
  /** The field that holds the line. */
  bodyKey: string;
  /** The field that the time goes to. */
  timeKey: string;
  /** For times that state none. */
  zone?: string;
  now: number;
}

/** A line that only this runtime's traces have. */
const traceMarks: Record<PresetName, RegExp> = {
  java: /^\s+at \S+\((?:[\w$-]+\.(?:java|kt|scala|groovy|clj)(?::\d+)?|Native Method|Unknown Source)\)/,
  python: /^Traceback \(most recent call last\):|^ +File ".*", line \d+/,
  go: /^goroutine \d+ \[|^\t\S+\.go:\d+/,
  dotnet: /^ +at [^\s(]+\([^():]*\)(?: in .*:line \d+)?$/,
  node: /^ +at .*:\d+:\d+\)?(?: \{)?$/,
};

export function recognise({ lines, isUnicode }: Sample, choices: Choices): Recognition {
  const format = formatOf(lines);
  const preset = commonest(lines.map(runtimeOf))?.value;
  const notes = [
    format
      ? `The sample is ${format.name}, in ${format.matches.toLocaleString('en-US')} of its ${count(lines.length, 'line')}.`
      : 'The sample is of no known format, so its lines are sent as they are, with the time of collection.',
  ];
  const start = format?.start === undefined ? undefined : compileRegexp(format.start);
  const continuation = start && lines.find((line) => !start.test(line));
  let multi: object | undefined;
  if (preset) {
    multi = { preset, pattern: format?.start };
    notes.push(`It has ${preset} stack traces, and each is kept in one event.`);
  } else if (start && continuation) {
    multi = { active: true, pattern: start.source };
    const example = JSON.stringify(continuation.slice(0, 60));
    notes.push(`Each other line, such as ${example}, is joined to the one before it.`);
  }
  const parsing = (format?.actions ?? []).map((one) => ({
    ...one,
    action: one.action.replace('(body)', `(${choices.bodyKey})`),
  }));
  const timeActions = format ? convertTime(format, choices, notes) : [];
  if (!isUnicode) notes.push("It is not all UTF-8. If the app writes another encoding, set the source's charset.");
  return { multi, actions: [...parsing, ...timeActions], notes };
}

function runtimeOf(line: string): PresetName | undefined {
  const start = line.slice(0, 1000);
  return (Object.keys(traceMarks) as PresetName[]).find((name) => traceMarks[name].test(start));
}

interface Reading {
  layout: string;
  times: (ZonedTime & { text: string })[];
}

function convertTime({ time }: Format, choices: Choices, notes: string[]): object[] {
  if (!time) {
    notes.push('No time was found in it, so events get the time of collection.');
    return [];
  }
  const [best, ...others] = readingsOf(time, choices);
  const [first] = best?.times ?? [];
  if (!best || !first) {
    const hint = best?.layout.includes('MST') ? ' Its zone name has several meanings: choose with --time-zone.' : '';
    notes.push(`"${time.texts[0]}" cannot be read as a time, so events get the time of collection.${hint}`);
    return [];
  }
  const { layout } = best;
  notes.push(`${count(best.times.length, 'time')} could be read: "${first.text}" is ${isoOf(first)}.`);
  for (const other of others.filter(({ times }) => times.length === best.times.length)) {
    notes.push(`Check the date. If it means ${isoOf(other.times[0] ?? first)}, set fromLayout to "${other.layout}".`);
  }
  const statesZone = isEpochLayout(layout) || /[-Z]07|MST/.test(layout);
  if (!statesZone && !choices.zone)
    notes.push('The times state no zone and are taken as UTC. If they are not, add --time-zone.');
  const timestamp = {
    action: `timestamp(${time.key})`,
    fromLayout: layout,
    fromLocation: statesZone && !layout.includes('MST') ? undefined : choices.zone,
    toLayout: '2006-01-02T15:04:05.999999999Z07:00',
  };
  return time.key === choices.timeKey ? [timestamp] : [timestamp, { action: `move(${time.key}, ${choices.timeKey})` }];
}

/** The likeliest first: it reads the most times, puts none in the future, and keeps them closest together. */
function readingsOf({ layouts, texts }: NonNullable<Format['time']>, { zone, now }: Choices): Reading[] {
  const scored = layouts.map((layout) => {
    const parse = compileParse(layout, zone ? zoneNamed(zone) : utc);
    const times = texts.flatMap((text) => {
      const time = parse(text, now);
      return time ? [{ ...time, text }] : [];
    });
    const seconds = times.map((time) => time.seconds);
    const latest = Math.max(0, ...seconds);
    return { layout, times, isAhead: latest > now / 1000 + 86_400, span: latest - Math.min(latest, ...seconds) };
  });
  return scored.sort(
    (a, b) => b.times.length - a.times.length || Number(a.isAhead) - Number(b.isAhead) || a.span - b.span,
  );
}

function isoOf({ seconds, nanos }: ZonedTime): string {
  return new Date(seconds * 1000 + nanos / 1e6).toISOString();
}
