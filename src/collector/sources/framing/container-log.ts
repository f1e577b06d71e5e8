// The two formats in which container runtimes write stdout on the node:
//   CRI:    <time> <stdout|stderr> <P|F> <text>
//   Docker: {"log":"text\n","stream":"stdout","time":"..."}
import { isRecord } from '../../../objects.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { flags, type Records } from '../../events/records.ts';

/** The part of an app's line that one line of the runtime holds. */
interface Piece {
  start: number;
  end: number;
  /** 0 for stdout and 1 for stderr; 2 for a line in neither format, which is passed on whole. */
  stream: number;
  isLast: boolean;
}

interface Unfinished {
  pieces: Piece[];
  rawStart: number;
}

/** Lines of the app that lack the runtime's last piece. */
export interface UnfinishedLines {
  /** Where the first one starts in the chunk. */
  start: number;
  /** Whole lines of the other stream follow it. */
  isBlocking: boolean;
}

const [space, brace, letterO, letterP, letterS] = Buffer.from(' {oPs');

/**
 * Replaces the runtime's lines with the app's. With `flush`, lines that lack their last piece are taken as they are.
 * Returns those that are left.
 */
export function unwrapContainerLog(records: Records, flush: boolean): UnfinishedLines | undefined {
  const unfinished = new Map<number, Unfinished>();
  const piece: Piece = { start: 0, end: 0, stream: 0, isLast: true };
  const { consumed } = records;
  let count = 0;
  let settled = { count: 0, consumed: 0 };
  const join = ({ pieces, rawStart }: Unfinished, rawEnd: number): void => {
    const start = records.textEnd;
    for (const part of pieces) records.appendRange(part.start, part.end);
    const rowFlags = flags.nonAscii | (unfinished.size > 0 ? flags.interleaved : 0);
    records.set(count++, start, records.textEnd, rawStart, rawEnd, rowFlags);
  };
  for (let row = 0; row < records.count; row++) {
    readPiece(records, row, piece);
    if (piece.isLast && (unfinished.size === 0 || !unfinished.has(piece.stream))) {
      const rowFlags = records.flags(row) | (unfinished.size > 0 ? flags.interleaved : 0);
      records.set(count++, piece.start, piece.end, records.rawStart(row), records.rawEnd(row), rowFlags);
      continue;
    }
    if (unfinished.size === 0) settled = { count, consumed: records.rawStart(row) };
    const line = unfinished.get(piece.stream) ?? { pieces: [], rawStart: records.rawStart(row) };
    line.pieces.push({ ...piece });
    unfinished.set(piece.stream, line);
    if (piece.isLast && unfinished.delete(piece.stream)) join(line, records.rawEnd(row));
  }
  for (const [stream, line] of flush ? unfinished : []) {
    unfinished.delete(stream);
    join(line, consumed);
    records.setFlags(count - 1, records.flags(count - 1) | flags.partial);
  }
  records.count = unfinished.size > 0 ? settled.count : count;
  records.consumed = unfinished.size > 0 ? settled.consumed : consumed;
  return unfinished.size > 0 ? { start: settled.consumed, isBlocking: count > settled.count } : undefined;
}

function readPiece(records: Records, row: number, piece: Piece): void {
  const { bytes } = workspace;
  const start = records.start(row);
  const end = records.end(row);
  piece.start = start;
  piece.end = end;
  piece.stream = 2;
  piece.isLast = true;
  if (bytes[start] === brace) {
    readDockerPiece(records, row, piece);
    return;
  }
  // The shortest RFC 3339 time has 20 characters.
  let stream = start + 20;
  while (stream < end && bytes[stream++] !== space);
  const tag = stream + 'stdout '.length;
  if (tag >= end || bytes[stream] !== letterS || bytes[tag - 1] !== space) return;
  let text = tag;
  while (text < end && bytes[text++] !== space);
  piece.start = text;
  piece.stream = bytes[stream + 3] === letterO ? 0 : 1;
  piece.isLast = bytes[tag] !== letterP;
}

function readDockerPiece(records: Records, row: number, piece: Piece): void {
  let entry: unknown;
  try {
    entry = JSON.parse(records.text(row));
  } catch {
    return;
  }
  if (!isRecord(entry) || typeof entry.log !== 'string') return;
  piece.isLast = entry.log.endsWith('\n');
  piece.stream = entry.stream === 'stderr' ? 1 : 0;
  piece.start = records.textEnd;
  records.appendText(piece.isLast ? entry.log.slice(0, entry.log.endsWith('\r\n') ? -2 : -1) : entry.log);
  piece.end = records.textEnd;
  records.setFlags(row, flags.nonAscii);
}
