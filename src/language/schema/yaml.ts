// YAML as Loggie's go-yaml reads it: version 1.1, dates left as strings, the last duplicate key winning.
import { Composer, type Document, LineCounter, type Tags, type YAMLError } from 'yaml';
import { describeError } from '../../errors.ts';
import { configLimits } from './limits.ts';
import type { Parsed, Path } from './problems.ts';
import { boundedTokens, inlineAliases, YamlExcess } from './yaml-limits.ts';
import { lineFinder, outlineOf } from './yaml-outline.ts';

export interface YamlText {
  data: unknown;
  /** The line of the value at `path`, or of its nearest parent that the text has. */
  lineOf(path: Path): number | undefined;
}

/** Plain data, so that another thread can make it. */
export type YamlReading = { data: unknown; outline: string } | { message: string; line?: number };

/** By text. */
export type YamlReadings = ReadonlyMap<string, YamlReading>;

/** Problems are reported at `path`, with lines counted from the start of `text`. */
export function parseYaml(text: string, path: Path = [], reading = readYaml(text)): Parsed<YamlText> {
  if ('message' in reading) return { problems: [{ severity: 'error', path, ...reading }] };
  return { value: { data: reading.data, lineOf: lineFinder(reading.outline) }, problems: [] };
}

export function readYaml(text: string): YamlReading {
  const refuse = (message: string, line?: number): YamlReading => ({ message, line });
  if (Buffer.byteLength(text) > configLimits.yamlBytes) {
    return refuse(`is larger than the limit of ${configLimits.yamlBytes} bytes`);
  }
  const lineCounter = new LineCounter();
  try {
    const [document, second] = compose(text, lineCounter);
    const [error] = document.errors;
    if (error) {
      const { message, line } = explainYamlError(error, text, lineCounter);
      return refuse(message, line);
    }
    if (second)
      return refuse('invalid YAML: it holds more than one document', lineCounter.linePos(second.range[0]).line);
    inlineAliases(document.contents, text.length);
    return { data: document.toJS(), outline: outlineOf(document.contents, lineCounter) };
  } catch (error) {
    if (error instanceof YamlExcess) return refuse(error.message, lineCounter.linePos(error.offset).line);
    return refuse(`invalid YAML: ${describeError(error)}`);
  }
}

/** The library stumbles over a tab a line early or late, and then mostly blames something else. */
export function explainYamlError(
  error: YAMLError,
  text: string,
  lineCounter: LineCounter,
): { message: string; line: number } {
  const lines = text.split(/\r\n?|\n/);
  const { line } = lineCounter.linePos(error.pos[0]);
  const lastLine = lineCounter.linePos(error.pos[1]).line;
  const tabbed = [line, lastLine, line + 1, line - 1].find((near) => /^[ -]*\t/.test(lines[near - 1] ?? ''));
  if (tabbed === undefined) return { message: `invalid YAML: ${error.message}`, line };
  return { message: 'invalid YAML: the line is indented with a tab, and YAML takes only spaces', line: tabbed };
}

/** The first document, which is there even in an empty text, and the second if there is one. */
function compose(text: string, lineCounter: LineCounter): [Document.Parsed, Document.Parsed | undefined] {
  const composer = new Composer({ version: '1.1', customTags: withoutTimes, uniqueKeys: false, logLevel: 'silent' });
  const tokens = boundedTokens(text.replace(/\r\n?/g, '\n'), lineCounter, configLimits);
  // The library makes an Error for each fault, and a text can have 100,000. Their stacks would take seconds.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    const [first, second] = composer.compose(tokens, true, text.length);
    return [first as Document.Parsed, second];
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** go-yaml has neither dates nor base-60 numbers, and its numbers start with a digit: `12:30` and `e5` stay text. */
export function withoutTimes(tags: Tags): Tags {
  return tags.flatMap((tag): Tags => {
    if (typeof tag === 'string') return [tag];
    if (tag.format === 'TIME' || /:(timestamp|binary|set|omap|pairs)$/.test(tag.tag)) return [];
    if (tag.collection || !tag.test || !/:(float|int)$/.test(tag.tag) || tag.test.test('.inf')) return [tag];
    return [{ ...tag, test: new RegExp(`(?=^[-+]?\\.?[0-9])${tag.test.source}`) }];
  });
}
