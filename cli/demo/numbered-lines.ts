// Lines that can be counted at the backend, to show what a kill costs.
import { appendFileSync } from 'node:fs';
import type { Arrival } from './backend.ts';

/** The app's part. Lines are numbered from 1. */
export function writeNumbered(file: string, first: number, last: number): void {
  const lines = Array.from({ length: last - first + 1 }, (_, at) => `order ${first + at} is paid\n`);
  appendFileSync(file, lines.join(''));
}

const numberOf = ({ event }: Arrival): string | undefined => /order (\d+) is paid/.exec(event)?.[1];

export function tally(arrivals: readonly Arrival[]): { arrived: number; repeated: number; highest: number } {
  const numbers = arrivals.flatMap((arrival) => numberOf(arrival) ?? []);
  const arrived = new Set(numbers).size;
  return {
    arrived,
    repeated: numbers.length - arrived,
    highest: numbers.reduce((most, one) => Math.max(most, Number(one)), 0),
  };
}
