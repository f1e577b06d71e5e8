import { setTimeout as sleep } from 'node:timers/promises';
import type { DevFeedOptions } from '../../language/sources/dev.ts';
import type { Feed, FeedHost } from './shared/inbox.ts';

const alphabet = Buffer.from('abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ            ');
const tickMs = 20;
const parcelBytes = 64 * 1024;

/** Makes up lines, for trying a sink. A slow sink slows it down, and it does not catch up afterwards. */
export async function openDev({ qps, byteSize, eventsTotal }: DevFeedOptions, host: FeedHost): Promise<Feed> {
  let isStopped = false;

  async function generate(): Promise<void> {
    const perParcel = Math.max(1, Math.floor(parcelBytes / (byteSize + 1)));
    let left = eventsTotal < 0 ? Number.POSITIVE_INFINITY : eventsTotal;
    let owed = 1;
    for (let countedAt = performance.now(); left > 0 && !isStopped; ) {
      const count = Math.min(Math.floor(owed), perParcel, left);
      owed -= count;
      left -= count;
      if (count > 0 && !host.put({ lines: randomLines(count, byteSize) })) await host.hasRoom();
      if (owed >= 1) continue;
      await sleep(Math.max(tickMs, ((1 - owed) * 1000) / qps), undefined, { ref: false });
      const now = performance.now();
      owed += Math.min(1, (now - countedAt) / 1000) * qps;
      countedAt = now;
    }
  }

  void generate();
  return {
    address: '',
    connections: 0,
    async stop() {
      isStopped = true;
    },
  };
}

function randomLines(count: number, byteSize: number): Buffer {
  const lines = process.getBuiltinModule('node:crypto').randomBytes(count * (byteSize + 1));
  for (let at = 0; at < lines.length; at++) lines[at] = alphabet[(lines[at] as number) % alphabet.length] as number;
  for (let end = byteSize; end < lines.length; end += byteSize + 1) lines[end] = 10;
  return lines;
}
