import { isEpochLayout } from '../time/epoch.ts';
import { parseLayout } from '../time/layout.ts';
import { type Zone, zoneNamed } from '../time/zone.ts';
import { withAdvice } from './advice.ts';
import { named, nonEmptyText, refine, type Schema, text } from './options.ts';

export const timeZone: Schema<Zone> = named('time zone', refine(text, zoneNamed));

const maxLayoutLength = 256;

function checkLength(layout: string): string {
  if (layout.length > maxLayoutLength) throw new Error(`a time layout has at most ${maxLayoutLength} characters`);
  return layout;
}

export const timeLayout: Schema<string> = withAdvice(
  named('time layout', refine(nonEmptyText, checkLength)),
  (input) => {
    const layout = String(input);
    if (layout.length > maxLayoutLength || isEpochLayout(layout)) return [];
    if (parseLayout(layout).some((part) => part.kind !== 'end')) return [];
    return [`"${layout}" is only literal text: a Go layout spells out the moment 2006-01-02 15:04:05 -0700`];
  },
);
