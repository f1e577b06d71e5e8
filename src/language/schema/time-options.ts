import { parseLayout } from '../time/layout.ts';
import { type Zone, zoneNamed } from '../time/zone.ts';
import { withAdvice } from './advice.ts';
import { named, nonEmptyText, refine, type Schema, text } from './options.ts';

export const timeZone: Schema<Zone> = named('time zone', refine(text, zoneNamed));

export const timeLayout: Schema<string> = withAdvice(named('time layout', nonEmptyText), (input) => {
  const layout = String(input);
  if (layout === 'unix' || layout === 'unix_ms' || parseLayout(layout).some((part) => part.kind !== 'text')) return [];
  return [`"${layout}" is only literal text: a Go layout spells out the moment 2006-01-02 15:04:05 -0700`];
});
