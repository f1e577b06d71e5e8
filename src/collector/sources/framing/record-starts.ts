import { compileRegexp, type Regexp } from '../../../language/regexp/compile.ts';
import type { SourceOptions } from '../../../language/sources/file.ts';
import { type LineKind, type Part, type TracePreset, tracePresets } from '../../../language/sources/trace-presets.ts';
import type { Records } from '../../events/records.ts';
import { compileRecordTest } from '../../events/regexp/match-records.ts';

/** Asked about each row that is not blank, in order. `isFirst`: no record is open, so this row starts one anyway. */
export type StartsRecord = (row: number, isFirst: boolean) => boolean;

type Multi = SourceOptions['multi'];
type ForChunk = (records: Records, flush: boolean) => StartsRecord;

const compiled = new WeakMap<Multi, ForChunk>();

/** A verdict depends only on the open record and the rows after it, so it is the same wherever a chunk starts. */
export function recordStarts(records: Records, multi: Multi, flush: boolean): StartsRecord {
  const forChunk =
    compiled.get(multi) ??
    (multi.preset ? byPreset(tracePresets[multi.preset], multi.pattern) : byPattern(multi.pattern));
  compiled.set(multi, forChunk);
  return forChunk(records, flush);
}

function byPattern(pattern: Regexp): ForChunk {
  const test = compileRecordTest(pattern);
  return (records) => {
    const matches = test(records);
    return (row, isFirst) => isFirst || matches[row] === 1;
  };
}

/** A line of no kind is part of an exception's message only if the frames follow within this many lines. */
const longestMessage = 100;

function byPreset(preset: TracePreset, pattern: Regexp): ForChunk {
  const classify = classifier(preset, pattern);
  return (records, flush) => {
    const kinds = classify(records);
    let part: Part = 'plain';
    let isLogged = false;
    let messageEnd = 0;

    const isInMessage = (row: number): boolean => {
      if (row < messageEnd || (isLogged && preset.hasEndlessMessage)) return true;
      for (let ahead = row + 1; ahead <= row + longestMessage; ahead++) {
        // Past the last row, the frames may be yet to come. Saying yes leaves the record open, to be read again.
        if (ahead === kinds.length ? !flush : kinds[ahead]?.endsMessage) {
          messageEnd = ahead;
          return true;
        }
        if (ahead === kinds.length || kinds[ahead]?.begins) break;
      }
      return false;
    };

    const goesOn = (row: number, kind: LineKind | undefined): boolean => {
      if (kind) return kind.follows === 'any' || kind.follows.includes(part);
      return preset.open?.[part] !== undefined || (part === 'message' && isInMessage(row));
    };

    return (row, isFirst) => {
      const kind = kinds[row];
      if (!isFirst && goesOn(row, kind)) {
        part = (kind ? kind.begins : preset.open?.[part]) ?? part;
        return false;
      }
      part = kind?.begins ?? 'plain';
      isLogged = part === 'log';
      return true;
    };
  };
}

/** Gives the kind of each row. A line that the user's own pattern matches is a logger's. */
function classifier(preset: TracePreset, pattern: Regexp): (records: Records) => (LineKind | undefined)[] {
  const tests = preset.kinds.map((kind) => ({ kind, test: compileRecordTest(compileRegexp(`^(?:${kind.line})`)) }));
  if (pattern.source !== '') {
    tests.unshift({ kind: { line: pattern.source, follows: [], begins: 'log' }, test: compileRecordTest(pattern) });
  }
  return (records) => {
    const kinds = new Array<LineKind | undefined>(records.count).fill(undefined);
    let left = records.count;
    for (const { kind, test } of tests) {
      if (left === 0) break;
      const matches = test(records);
      for (let row = 0; row < kinds.length; row++) {
        if (matches[row] === 0 || kinds[row]) continue;
        kinds[row] = kind;
        left--;
      }
    }
    return kinds;
  };
}
