// Which fields become Loki labels. Each distinct set of labels is a stream, and a tenant has only so many.
import type { Pattern } from '../../../language/schema/pattern.ts';
import { lokiLimits } from '../../../language/sinks/names.ts';
import type { Logger } from '../../../log.ts';
import type { Column } from '../../events/columns/column.ts';
import { asJson, comma, compose, unlessBlank } from '../../events/columns/parts.ts';
import { detached, valuesByRow } from '../../events/columns/read-values.ts';
import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import { compileOptionalText } from '../support/optional-text.ts';

/** Each label's values. One that is blank in a row is no label there. */
export type Labels = Map<string, Column>;

/** For rows with the same fields, of which `candidates` could be labels. Puts each row's stream into `streams`. */
type ChooseLabels = (rows: Rows, candidates: Labels) => Labels;

/** Starts the work on a run. A stream is its labels as JSON. */
export type Labeller = (events: Events, rows: Rows, streams: string[]) => ChooseLabels;

/** Past this many streams, the automatic label with the most values is given up. */
export const maxStreams = 64;
/** Names come from log lines too, so there is a limit to how many are remembered. */
const maxNames = 256;

/** Nothing if no more than underscores would be left, which Loki refuses along with the whole push. */
export function labelName(name: string): string | undefined {
  const valid = name.replace(/\W/g, '_').replace(/^_+/, '_');
  return /^_?$/.test(valid)
    ? undefined
    : (/^\d/.test(valid) ? `_${valid}` : valid).slice(0, lokiLimits.labelNameLength);
}

function writeStreams(rows: Rows, labels: Labels, streams: string[], intern: (stream: string) => string): void {
  const members = [...labels].flatMap(([name, values]) => unlessBlank(values, comma, `"${name}":`, asJson(values)));
  valuesByRow(rows, compose(rows, ['{', ...members, '}']), (stream) => intern(stream as string), streams);
}

export function configuredLabels(patterns: Record<string, Pattern>): Labeller {
  const compiled = Object.entries(patterns).map(
    ([name, pattern]) => [name, compileOptionalText(`labels.${name}`, pattern)] as const,
  );
  return (events, rows, streams) => {
    const labels: Labels = new Map(compiled.map(([name, render]) => [name, render(events, rows)]));
    for (const values of labels.values()) values.clear(values.longerThan(rows, lokiLimits.labelValueBytes));
    writeStreams(rows, labels, streams, (stream) => stream);
    return () => labels;
  };
}

/** Every string field, as in Loggie, but at most 15 names, and none that keeps making new streams. */
export function automaticLabels(log: Logger): Labeller {
  const valuesOf = new Map<string, Set<string>>();
  const givenUp = new Set<string>();
  const known = new Map<string, string>();

  function remember(stream: string): string {
    const found = known.get(stream);
    if (found !== undefined || known.size > maxStreams) return found ?? stream;
    const kept = detached(stream);
    known.set(kept, kept);
    for (const [name, value] of Object.entries<string>(JSON.parse(kept))) valuesOf.get(name)?.add(value);
    return kept;
  }

  function giveUpWidest(): void {
    const [name] = [...valuesOf].reduce((widest, next) => (next[1].size >= widest[1].size ? next : widest));
    valuesOf.delete(name);
    givenUp.add(name);
    known.clear();
    log.warn({ label: name }, 'a field has too many values to stay a Loki label; choose labels with the labels option');
  }

  return (_events, _rows, streams) => (rows, candidates) => {
    for (;;) {
      const labels: Labels = new Map();
      for (const [name, values] of candidates) {
        const hasRoom = valuesOf.size < lokiLimits.labels && givenUp.size < maxNames;
        if (!valuesOf.has(name) && !givenUp.has(name) && hasRoom) valuesOf.set(name, new Set());
        if (valuesOf.has(name)) labels.set(name, values.unescape(rows));
      }
      writeStreams(rows, labels, streams, remember);
      if (known.size <= maxStreams) return labels;
      giveUpWidest();
    }
  };
}
