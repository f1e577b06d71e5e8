// Makes the chart's schema and the values reference from the comments in values.yaml.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isMap, type Pair, parse, parseDocument, type Scalar, type YAMLMap } from 'yaml';

interface Value {
  path: string;
  description: string;
  default: unknown;
}

type Schema = Record<string, unknown>;

const keywordPrefix = '@schema ';

/** The generated files' text, by path. */
export function chartReference(): Record<string, string> {
  const { contents } = parseDocument(readFileSync('manifests/chart/values.yaml', 'utf8'));
  if (!isMap(contents)) throw new Error('values.yaml is not a map');
  const values: Value[] = [];
  // Helm hands `global` to every subchart.
  const schema = describeSection(contents, '', values, { global: { type: 'object' } });
  return {
    'manifests/chart/values.schema.json': `${JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...schema }, null, 2)}\n`,
    'docs/values.md': referencePage(values),
  };
}

/** A key with a comment is a value. One without is a section, whose keys are the only ones allowed. */
function describeSection(section: YAMLMap, prefix: string, values: Value[], extra: Schema = {}): Schema {
  const properties: Schema = {};
  for (const [index, { key, value }] of (section.items as Pair<Scalar<string>, Scalar | YAMLMap>[]).entries()) {
    const path = prefix + key.value;
    // The parser hangs the comment above a map's first key on the map.
    const comment = key.commentBefore ?? (index === 0 ? section.commentBefore : undefined);
    if (!comment) {
      if (!isMap(value)) throw new Error(`values.yaml: ${path} needs a comment`);
      properties[key.value] = describeSection(value, `${path}.`, values);
      continue;
    }
    const lines = comment
      .replace(/^.*\n\n/s, '')
      .split('\n')
      .map((line) => line.trim());
    const description = lines.filter((line) => !line.startsWith(keywordPrefix)).join(' ');
    const keywords = lines.find((line) => line.startsWith(keywordPrefix))?.slice(keywordPrefix.length);
    const fallback: unknown = value?.toJSON();
    properties[key.value] = { description, type: typeOf(fallback), ...parse(keywords ?? '{}') };
    values.push({ path, description, default: fallback });
  }
  return { type: 'object', additionalProperties: false, properties: { ...properties, ...extra } };
}

function typeOf(value: unknown): string {
  if (Array.isArray(value)) return 'array';
  return typeof value === 'number' ? 'integer' : typeof value;
}

function referencePage(values: Value[]): string {
  const sections = new Map<string, string[]>();
  for (const { path, description, default: fallback } of values) {
    const title = path.includes('.') ? path.slice(0, path.indexOf('.')) : 'General';
    const shown = JSON.stringify(fallback, null, 1).replace(/\n\s*/g, ' ');
    sections.set(title, [...(sections.get(title) ?? []), `| \`${path}\` | \`${shown}\` | ${description} |`]);
  }
  return [
    '# Chart values\n',
    '<!-- Generated from manifests/chart/values.yaml by scripts/chart-reference.ts. -->\n',
    'The values of `manifests/chart`. An unknown key or a value of the wrong type fails the install. See [Install](install.md).\n',
    ...[...sections].map(
      ([title, rows]) => `## ${title}\n\n| Value | Default | Meaning |\n|---|---|---|\n${rows.join('\n')}\n`,
    ),
  ].join('\n');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of Object.entries(chartReference())) writeFileSync(path, text);
}
