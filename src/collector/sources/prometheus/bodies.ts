// Divides one scrape into events that the default `maxbytes` leaves whole.
import type { Family } from './text-format.ts';

const maxBodyBytes = 128 * 1024;

/** Neighbouring texts, in groups that fit together with one byte between each two. A larger text stands alone. */
function grouped(texts: string[], room: number): string[][] {
  const groups: string[][] = [];
  let left = -1;
  for (const text of texts) {
    const size = Buffer.byteLength(text);
    if (size > left) {
      groups.push([]);
      left = room;
    }
    groups.at(-1)?.push(text);
    left -= size + 1;
  }
  return groups;
}

export function textBodies(reply: string): string[] {
  if (Buffer.byteLength(reply) <= maxBodyBytes) return reply ? [reply] : [];
  return grouped(reply.replace(/\n$/, '').split('\n'), maxBodyBytes - 1).map((lines) => `${lines.join('\n')}\n`);
}

/** Each is a list of families. A large family is repeated, each time with some of its metrics. */
export function jsonBodies(families: Family[]): string[] {
  const room = maxBodyBytes - '[]'.length;
  const texts = families.flatMap(({ metrics, ...about }) => {
    const opening = `${JSON.stringify(about).slice(0, -1)},"metrics":[`;
    const own = metrics.map((metric) => JSON.stringify(metric));
    return grouped(own, room - Buffer.byteLength(`${opening}]}`)).map((some) => `${opening}${some.join()}]}`);
  });
  return grouped(texts, room).map((some) => `[${some.join()}]`);
}
