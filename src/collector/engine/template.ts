// The fast path has no encoder of its own. It runs the real interceptors and sink on a stand-in event whose text is
// made of markers, and cuts the result at the markers. What is left between them is the same for every line.
import type { LogEvent } from '../events/event.ts';
import { getField } from '../events/fields.ts';
import type { Sink } from '../sinks/sink.ts';
import type { Processor } from '../steps/compile.ts';

export interface Hole {
  /** 0 for the whole record, or the number of a regexp's group. */
  span: number;
  /** The record is a JSON object whose members go here. Otherwise the span goes here as the inside of a JSON string. */
  isSpliced: boolean;
}

export interface Template {
  /** One more than there are holes. */
  literals: string[];
  holes: Hole[];
  route: unknown;
  /** A JSON record with one of these root keys would not give this template. */
  reservedKeys: string[];
}

const nonce = `Tailcar${Math.random().toString(36).slice(2)}`;
/** The quote shows that the text was escaped for JSON exactly once. */
const marker = (span: number): string => `${nonce}"${span}.`;
const standInMember = `"${nonce}":0`;
const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);

/** Nothing if the events cannot all be made by filling in one template. `event` gives the origin and the time. */
export function deriveTemplate(event: LogEvent, { process, shape }: Processor, sink: Sink): Template | undefined {
  if (shape.kind === 'opaque' || sink.examines === undefined) return undefined;
  const body = shape.kind === 'json' ? `{${standInMember}}` : marker(0);
  const groups = shape.kind === 'regex' ? shape.regexp.groupNames.map((_, group) => marker(group)) : [body];
  // A limit this low would cut the markers themselves.
  if (shape.maxBodyBytes < body.length + 8) return undefined;
  event.body = body;
  if (!(shape.kind === 'regex' ? shape.withGroups(event, groups) : process(event))) return undefined;
  if (sink.examines.some((path) => hasMarker(getField(event.header, path)))) return undefined;
  const item = sink.encode(event);
  if ('unsendable' in item || hasMarker(item.route)) return undefined;

  const holesByText = new Map<string, Hole>(
    [body, ...groups.slice(1)].map((text, span) => [escaped(text), { span, isSpliced: false }]),
  );
  if (shape.kind === 'json') holesByText.set(standInMember, { span: 0, isSpliced: true });
  const template = cutAtHoles(item.text, holesByText);
  if (template.literals.some(hasMarker)) return undefined;
  if (shape.kind !== 'json') return { ...template, route: item.route, reservedKeys: [] };
  const ownKeys = [...item.text.matchAll(/"([^"\\]*)":/g)].map(([, key]) => key as string);
  const examinedKeys = sink.examines.flatMap((path) => path.slice(0, 1));
  return { ...template, route: item.route, reservedKeys: [...shape.touchedKeys, ...examinedKeys, ...ownKeys] };
}

function hasMarker(value: unknown): boolean {
  if (typeof value === 'string') return value.toLowerCase().includes(nonce.toLowerCase());
  if (value instanceof Uint8Array) return hasMarker(Buffer.from(value).toString('latin1'));
  return typeof value === 'object' && value !== null && Object.entries(value).flat().some(hasMarker);
}

function cutAtHoles(text: string, holesByText: ReadonlyMap<string, Hole>): Pick<Template, 'literals' | 'holes'> {
  const found: { start: number; end: number; hole: Hole }[] = [];
  for (const [sought, hole] of holesByText) {
    for (let start = text.indexOf(sought); start >= 0; start = text.indexOf(sought, start + sought.length)) {
      found.push({ start, end: start + sought.length, hole });
    }
  }
  found.sort((a, b) => a.start - b.start);
  const literals = found.map(({ start }, index) => text.slice(found[index - 1]?.end ?? 0, start));
  return { literals: [...literals, text.slice(found.at(-1)?.end ?? 0)], holes: found.map(({ hole }) => hole) };
}
