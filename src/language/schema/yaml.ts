// YAML as Loggie's go-yaml reads it: version 1.1, dates left as strings, the last duplicate key winning.
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Tags } from 'yaml';
import { describeError } from '../../errors.ts';
import { isDeeperThan } from '../../objects.ts';
import { configLimits } from './limits.ts';
import type { Parsed, Path, Problem } from './problems.ts';

export interface YamlText {
  data: unknown;
  /** The line of the value at `path`, or of its nearest parent that the text has. */
  lineOf(path: Path): number | undefined;
}

/** Problems are reported at `path`, with lines counted from the start of `text`. */
export function parseYaml(text: string, path: Path = []): Parsed<YamlText> {
  const refuse = (message: string, line?: number): Parsed<YamlText> => ({
    problems: [{ severity: 'error', path, message, line } satisfies Problem],
  });
  if (Buffer.byteLength(text) > configLimits.yamlBytes) {
    return refuse(`is larger than the limit of ${configLimits.yamlBytes} bytes`);
  }
  try {
    const { document, lineCounter } = parseTree(text);
    const [error] = document.errors;
    if (error?.code === 'RESOURCE_EXHAUSTION') return refuse(tooDeep);
    if (error) return refuse(`invalid YAML: ${error.message}`, lineCounter.linePos(error.pos[0]).line);
    const data: unknown = document.toJS({ maxAliasCount: configLimits.yamlAliases });
    if (isDeeperThan(data, configLimits.yamlDepth)) return refuse(tooDeep);
    return { value: { data, lineOf: lineFinder(text) }, problems: [] };
  } catch (error) {
    return refuse(error instanceof RangeError ? tooDeep : `invalid YAML: ${describeError(error)}`);
  }
}

interface Tree {
  document: Document;
  lineCounter: LineCounter;
}

function parseTree(text: string): Tree {
  const lineCounter = new LineCounter();
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), {
    version: '1.1',
    customTags: withoutTimes,
    uniqueKeys: false,
    // Pretty errors quote the text, which may hold a password.
    prettyErrors: false,
    logLevel: 'silent',
    lineCounter,
  });
  return { document, lineCounter };
}

/** A tree is many times the size of its text and only problems need it, so it is parsed again for them. */
function lineFinder(text: string): YamlText['lineOf'] {
  let latest: WeakRef<Tree> | undefined;
  return (path) => {
    const tree = latest?.deref() ?? parseTree(text);
    latest = new WeakRef(tree);
    const offset = offsetOf(tree.document, path);
    return offset === undefined ? undefined : tree.lineCounter.linePos(offset).line;
  };
}

const tooDeep = `is nested deeper than the limit of ${configLimits.yamlDepth} levels`;

/** go-yaml has neither dates nor base-60 numbers, and its numbers start with a digit: `12:30` and `e5` stay text. */
export function withoutTimes(tags: Tags): Tags {
  return tags.flatMap((tag): Tags => {
    if (typeof tag === 'string') return [tag];
    if (tag.format === 'TIME' || /:(timestamp|binary|set|omap|pairs)$/.test(tag.tag)) return [];
    if (tag.collection || !tag.test || !/:(float|int)$/.test(tag.tag) || tag.test.test('.inf')) return [tag];
    return [{ ...tag, test: new RegExp(`(?=^[-+]?\\.?[0-9])${tag.test.source}`) }];
  });
}

function offsetOf(document: Document, path: Path): number | undefined {
  let node: unknown = document.contents;
  let offset = isNode(node) ? node.range?.[0] : undefined;
  for (const key of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.findLast((item) => isScalar(item.key) && item.key.source === key) : undefined;
    node = isSeq(node) ? node.items[Number(key)] : pair?.value;
    const start = pair?.key ?? node;
    if (!isNode(start)) break;
    offset = start.range?.[0];
  }
  return offset;
}
