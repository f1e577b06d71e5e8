// Which fields become Loki labels. Each distinct set of labels is a stream, and a tenant has only so many.
import type { Pattern } from '../../../language/schema/pattern.ts';
import { lokiLimits } from '../../../language/sinks/names.ts';
import type { Logger } from '../../../log.ts';
import type { LogEvent } from '../../events/event.ts';
import { compileOptionalText } from '../support/optional-text.ts';

export type Field = [name: string, value: unknown];
export type Labels = Map<string, string>;

/** `fields` is the event's header, flattened and with valid label names. */
export type ChooseLabels = (event: LogEvent, fields: readonly Field[]) => Labels;

/** Past this many streams, the automatic label with the most values is given up. */
export const maxStreams = 64;
/** Names come from log lines too, so there is a limit to how many are remembered. */
const maxNames = 256;

const fits = (value: string): boolean => value !== '' && Buffer.byteLength(value) <= lokiLimits.labelValueBytes;

export function labelName(name: string): string {
  const valid = name.replace(/\W/g, '_').replace(/^_+/, '_');
  return (/^\d|^$/.test(valid) ? `_${valid}` : valid).slice(0, lokiLimits.labelNameLength);
}

export function configuredLabels(patterns: Record<string, Pattern>): ChooseLabels {
  const compiled = Object.entries(patterns).map(
    ([name, pattern]) => [name, compileOptionalText(`labels.${name}`, pattern)] as const,
  );
  return (event) => {
    const labels: Labels = new Map();
    for (const [name, { render }] of compiled) {
      const value = render(event);
      if (value !== undefined && fits(value)) labels.set(name, value);
    }
    return labels;
  };
}

/** Every string field, as in Loggie, but at most 15 names, and none that keeps making new streams. */
export function automaticLabels(log: Logger): ChooseLabels {
  const valuesOf = new Map<string, Set<string>>();
  const givenUp = new Set<string>();
  const streams = new Set<string>();

  function giveUpWidest(): void {
    const [name] = [...valuesOf].reduce((widest, next) => (next[1].size >= widest[1].size ? next : widest));
    valuesOf.delete(name);
    givenUp.add(name);
    streams.clear();
    log.warn({ label: name }, 'a field has too many values to stay a Loki label; choose labels with the labels option');
  }

  return (_event, fields) => {
    const labels: Labels = new Map();
    for (const [name, value] of fields) {
      if (typeof value !== 'string' || !fits(value) || givenUp.has(name)) continue;
      const hasRoom = valuesOf.size < lokiLimits.labels && givenUp.size < maxNames;
      if (!valuesOf.has(name) && hasRoom) valuesOf.set(name, new Set());
      if (valuesOf.get(name)?.add(value)) labels.set(name, value);
    }
    streams.add(JSON.stringify([...labels]));
    if (streams.size > maxStreams) giveUpWidest();
    return labels;
  };
}
