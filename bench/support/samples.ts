// Seeded log text of 200 to 250 bytes a line, with quotes and some characters outside ASCII.
import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from './random.ts';

const random = seededRandom(1);
const below = (limit: number): number => Math.floor(random() * limit);
const pick = (choices: readonly string[]): string => choices[below(choices.length)] as string;

const words = 'order cart payment user session cache request timeout retry stock invoice shipped accepted'.split(' ');
const foreign = ['Müller', 'café', '订单已创建', 'Ошибка', '✓'];
const levels = ['INFO', 'INFO', 'INFO', 'WARN', 'ERROR'];
/** Exactly one in ten is DEBUG. */
const level = (number: number): string => (number % 10 === 3 ? 'DEBUG' : pick(levels));

const time = (number: number): string => new Date(1_767_225_600_000 + number * 7).toISOString();
const address = (): string => `192.0.2.${below(255)}`;

/** `around` with its `…` replaced by words, to make a line of 200 to 250 bytes. One line in ten is not ASCII. */
function fill(around: string, separator = ' '): string {
  const room = 200 + below(51) - Buffer.byteLength(around) + Buffer.byteLength('…');
  let filler = below(10) === 0 ? pick(foreign) : pick(words);
  const wideBytes = Buffer.byteLength(filler) - filler.length;
  while (filler.length + wideBytes < room) filler += separator + pick(words);
  return around.replace('…', filler.slice(0, Math.max(6, room - wideBytes)));
}

function plain(number: number): string {
  const place = `[worker-${below(32)}] com.example.shop.${pick(words)}.Service`;
  return fill(
    `${time(number)} ${level(number)} ${place} - request ${number} "GET /api/${pick(words)}/${below(99999)}" …`,
  );
}

function json(number: number, timeKey = 'time'): string {
  const http = { method: 'GET', status: 200, seconds: below(9999) / 1000 };
  const entry = {
    [timeKey]: time(number),
    level: level(number),
    id: number,
    http,
    user: address(),
    text: `"${pick(words)}" …`,
  };
  return fill(JSON.stringify(entry));
}

function access(number: number): string {
  const request = `"GET /api/…?id=${number} HTTP/1.1" ${pick(['200', '200', '304', '404'])} ${below(50000)}`;
  return fill(
    `${address()} - - [01/Jan/2026:10:${10 + below(50)}:${10 + below(50)} +0000] ${request} "https://shop.example/" "Mozilla/5.0 (X11; Linux x86_64)"`,
    '/',
  );
}

/** One record in twenty has a stack trace. */
function java(number: number): string {
  if (number % 20 !== 7) return plain(number);
  const frames = Array.from({ length: 5 + below(20) }, () => {
    return `\tat com.example.shop.${pick(words)}.${pick(words)}.Handler.${pick(words)}(Handler.java:${below(900)})`;
  });
  return [plain(number), `java.lang.IllegalStateException: ${pick(words)} "${pick(words)}"`, ...frames].join('\n');
}

function cri(number: number, line = plain): string {
  return `${time(number).slice(0, -1)}${100000 + below(899999)}Z ${number % 20 ? 'stdout' : 'stderr'} F ${line(number)}`;
}

const kinds = {
  plain,
  json,
  stamped: (number: number) => json(number, '@timestamp'),
  access,
  java,
  cri,
  criJson: (number: number) => cri(number, json),
};
export type SampleKind = keyof typeof kinds;

export const staticFields = {
  cluster: 'eu-west-1',
  namespace: 'shop',
  app: 'checkout',
  team: 'payments',
  stage: 'production',
};

export interface Sample {
  directory: string;
  events: number;
}

/** Making lines takes longer than shipping them, so a file repeats a block of this many different ones. */
const blockRecords = 200_000;

/** Writes `events` records, spread evenly over files named `<number>.log`. */
export function writeSample(directory: string, kind: SampleKind, events: number, files = 1): Sample {
  mkdirSync(directory, { recursive: true });
  const block = Array.from({ length: Math.min(events, blockRecords) }, (_, number) => `${kinds[kind](number)}\n`);
  const perFile = events / files;
  for (let file = 0; file < files; file++) {
    const path = join(directory, `${file}.log`);
    const first = perFile < block.length ? (file * perFile) % block.length : 0;
    const part = Buffer.from(block.slice(first, first + perFile).join(''));
    for (let written = 0; written < perFile; written += block.length) appendFileSync(path, part);
  }
  return { directory, events };
}
