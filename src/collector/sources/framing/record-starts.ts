import { compileRegexp, type Regexp } from '../../../language/regexp/compile.ts';
import { RegexpTooCostly } from '../../../language/regexp/engine.ts';
import type { SourceOptions } from '../../../language/sources/file.ts';
import { type LineKind, type Part, type TracePreset, tracePresets } from '../../../language/sources/trace-presets.ts';
import type { Records } from '../../events/records.ts';

/** Asked about each row that is not blank, in order. `isFirst`: no record is open, so this row starts one anyway. */
export type StartsRecord = (row: number, isFirst: boolean) => boolean;

/** A line of no kind is part of an exception's message only if the frames follow within this many lines. */
const longestMessage = 100;
/** Enough of a line to tell its kind. */
const longestLookedAt = 1024;

const ownFirstLine: LineKind = { line: '', follows: [], begins: 'log' };

/** A verdict depends only on the open record and the rows after it, so it is the same wherever a chunk starts. */
export function recordStarts(records: Records, multi: SourceOptions['multi'], flush: boolean): StartsRecord {
  const { pattern } = multi;
  if (!multi.preset) return (row, isFirst) => isFirst || marksStart(pattern, records.text(row));
  const preset = tracePresets[multi.preset];
  const kinds = compiledKinds(preset);
  const kindOf = (row: number): LineKind | undefined => {
    const text = records.text(row);
    if (pattern.source !== '' && marksStart(pattern, text)) return ownFirstLine;
    const start = text.length > longestLookedAt ? text.slice(0, longestLookedAt) : text;
    for (const { regexp, kind } of kinds) if (regexp.test(start)) return kind;
    return undefined;
  };

  let part: Part = 'plain';
  let isLogged = false;
  let messageEnd = 0;

  const isInMessage = (row: number): boolean => {
    if (row < messageEnd || (isLogged && preset.hasEndlessMessage)) return true;
    for (let ahead = row + 1; ahead <= row + longestMessage; ahead++) {
      // The rest may not be written yet. Saying yes leaves the record open, to be read again.
      if (ahead >= records.count && flush) return false;
      const kind = ahead < records.count ? kindOf(ahead) : undefined;
      if (ahead >= records.count || kind?.endsMessage) {
        messageEnd = ahead;
        return true;
      }
      if (kind?.begins) return false;
    }
    return false;
  };

  return (row, isFirst) => {
    const kind = kindOf(row);
    const goesOn =
      !isFirst &&
      (kind
        ? kind.follows === 'any' || kind.follows.includes(part)
        : preset.open?.[part] !== undefined || (part === 'message' && isInMessage(row)));
    if (goesOn) {
      part = (kind ? kind.begins : preset.open?.[part]) ?? part;
    } else {
      part = kind?.begins ?? 'plain';
      isLogged = part === 'log';
    }
    return !goesOn;
  };
}

/** A line that the pattern gives up on becomes a record of its own, which loses nothing. */
function marksStart(pattern: Regexp, text: string): boolean {
  try {
    return pattern.test(text);
  } catch (error) {
    if (error instanceof RegexpTooCostly) return true;
    throw error;
  }
}

const compiled = new Map<TracePreset, { regexp: Regexp; kind: LineKind }[]>();

function compiledKinds(preset: TracePreset): { regexp: Regexp; kind: LineKind }[] {
  const kinds =
    compiled.get(preset) ?? preset.kinds.map((kind) => ({ regexp: compileRegexp(`^(?:${kind.line})`), kind }));
  compiled.set(preset, kinds);
  return kinds;
}
