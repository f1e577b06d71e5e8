import { Composer, type Document, isMap, isNode, isScalar, isSeq, LineCounter } from 'yaml';
import { describeError } from '../../src/errors.ts';
import { configLimits } from '../../src/language/schema/limits.ts';
import type { Path, Problem } from '../../src/language/schema/problems.ts';
import { explainYamlError, withoutTimes } from '../../src/language/schema/yaml.ts';
import { boundedTokens, YamlExcess } from '../../src/language/schema/yaml-limits.ts';
import { isRecord } from '../../src/objects.ts';

export interface Manifest {
  file: string;
  /** Where the object starts. */
  line: number;
  object: Record<string, unknown>;
  /** The YAML that the object is in, comments and all, and its place there: an item of a List is not the root. */
  document: Document;
  root: Path;
  /** The line of the file that a problem of the object is on. */
  lineOf(problem: Problem): number;
}

export class ManifestError extends Error {
  readonly line: number;
  readonly reason: string;

  constructor(file: string, line: number, reason: string) {
    super(`${file}:${line}: ${reason}`);
    this.line = line;
    this.reason = reason;
  }
}

/** Every object in the text, with Lists unpacked. Scalars are read as kubectl reads them, which is YAML 1.1. */
export function parseManifests(text: string, file: string): Manifest[] {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const documents = parseDocuments(text, file, lineCounter);
  return documents.flatMap((document) => {
    const [error] = document.errors;
    if (error) {
      const { message, line } = explainYamlError(error, text, lineCounter);
      const lookalike = /[\u00A0\u3000]/.test(text.split(/\r\n?|\n/)[line - 1] ?? '');
      const hint = lookalike ? '; the line holds a non-breaking or wide space, so type its spaces again' : '';
      throw new ManifestError(file, line, message + hint);
    }
    const unpack = (object: unknown, root: Path): Manifest[] => {
      const lineOf = ({ path, line }: Pick<Problem, 'path' | 'line'>): number => {
        const { offset, isBlock } = locate(document, [...root, ...path]);
        return lineAt(offset) + (isBlock ? (line ?? 0) : 0);
      };
      const line = lineOf({ path: [] });
      if (object === null) return [];
      if (!isRecord(object))
        throw new ManifestError(file, line, 'expected a Kubernetes object, with apiVersion and kind');
      if (!Array.isArray(object.items) || !String(object.kind).endsWith('List'))
        return [{ file, line, object, document, root, lineOf }];
      return object.items.flatMap((item, index) => unpack(item, [...root, 'items', index]));
    };
    return unpack(toData(document, file, lineAt(document.range[0])), []);
  });
}

/** Other objects, such as CRDs, are nested far deeper than a config. */
const manifestLimits = { yamlDepth: 256, yamlValues: Infinity };
const mostAliases = configLimits.yamlAliases * 100;

function parseDocuments(text: string, file: string, lineCounter: LineCounter): Document.Parsed[] {
  const composer = new Composer({
    version: '1.1',
    customTags: withoutTimes,
    // So that a document is written back with every digit.
    intAsBigInt: true,
    uniqueKeys: false,
    logLevel: 'silent',
  });
  // Files joined with `cat` have a byte-order mark at each seam, and old editors end lines with a lone CR.
  const cleaned = text.replace(/^\uFEFF+/gm, '').replace(/\r\n?/g, '\n');
  try {
    return [...composer.compose(boundedTokens(cleaned, lineCounter, manifestLimits))];
  } catch (error) {
    if (!(error instanceof YamlExcess)) throw error;
    throw new ManifestError(file, lineCounter.linePos(error.offset).line, `the YAML ${error.message}`);
  }
}

function toData(document: Document, file: string, line: number): unknown {
  try {
    const data: unknown = document.toJS({ maxAliasCount: mostAliases });
    // This also refuses the cycle that an alias inside its own anchor makes.
    return JSON.parse(JSON.stringify(data, (_, value) => (typeof value === 'bigint' ? Number(value) : value)));
  } catch (error) {
    const [cause = ''] = describeError(error).split('\n');
    if (cause.startsWith('Excessive alias'))
      throw new ManifestError(file, line, `the YAML has more than the limit of ${mostAliases} aliases`);
    throw new ManifestError(file, line, `invalid YAML: ${cause}`);
  }
}

/** Follows `path` as far as the document goes. Embedded YAML ends it, and keeps its lines only in a `|` block. */
function locate(document: Document, path: Path): { offset: number; isBlock: boolean } {
  let node: unknown = document.contents;
  let offset = (isNode(node) && node.range?.[0]) || 0;
  for (const key of path) {
    const pair = isMap(node) ? node.items.findLast((item) => isScalar(item.key) && item.key.value === key) : undefined;
    const next = isSeq(node) ? node.items[Number(key)] : pair?.value;
    const start = pair?.key ?? next;
    if (!isNode(start)) break;
    [node, offset] = [next, start.range?.[0] ?? offset];
  }
  return { offset, isBlock: isScalar(node) && node.type === 'BLOCK_LITERAL' };
}
