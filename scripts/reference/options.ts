// Turns config schemas into Markdown tables.
import type { SchemaNode } from '../../src/language/schema/introspect.ts';

export interface OptionRow {
  /** Such as `multi.pattern`, or `convert[].from` in a list. */
  name: string;
  type: string;
  default: string;
  description: string;
  /** Why a Loggie option has no effect. */
  unsupported?: string;
}

/** A schema and those it wraps, from the outside in. A choice between types is not looked into. */
function layersOf(node: SchemaNode): SchemaNode[] {
  const inner = node.choices ? undefined : (node.wrapped ?? node.getter?.({}));
  return [node, ...(inner ? layersOf(inner) : [])];
}

const coreOf = (node: SchemaNode): SchemaNode => layersOf(node).at(-1) ?? node;

export function entriesOf(node: SchemaNode): Record<string, SchemaNode> {
  return coreOf(node).entries ?? {};
}

function typeOf(node: SchemaNode): string {
  const { item } = coreOf(node);
  return layersOf(node).find((layer) => layer.typeName)?.typeName ?? (item ? `list of ${typeOf(item)}` : 'map');
}

function defaultOf(node: SchemaNode): string {
  if (!node.wrapped) return 'required';
  const written = JSON.stringify(node.default) ?? '""';
  return ['""', '{}', '[]'].includes(written) ? '' : `\`${written.replace(/^"([^\\]*)"$/, '$1')}\``;
}

/** Throws for an option that has no description. The options inside those named in `closed` are left out. */
export function rowsOf(node: SchemaNode, closed: readonly string[] = [], prefix = ''): OptionRow[] {
  const { item, choices } = coreOf(node);
  if (item) return rowsOf(item, closed, `${prefix}[]`);
  if (choices) {
    return Object.entries(choices).flatMap(([type, choice]) =>
      rowsOf(choice, closed, prefix).map((row) =>
        row.type === type ? row : { ...row, description: `For \`${type}\`. ${row.description}` },
      ),
    );
  }
  return Object.entries(entriesOf(node)).flatMap(([key, entry]) => {
    const name = prefix ? `${prefix}.${key}` : key;
    const { description = '', unsupported } = entry;
    if (!description && !unsupported) throw new Error(`the option ${name} has no description`);
    const row = { name, type: typeOf(entry), default: defaultOf(entry), description, unsupported };
    return [row, ...(closed.includes(name) ? [] : rowsOf(entry, closed, name))];
  });
}

export function table(header: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [[line(header), `|${'---|'.repeat(header.length)}`, ...rows.map(line)].join('\n')];
}

/** Markdown blocks: the options that work, then those that are only accepted. */
export function optionTables(rows: OptionRow[]): string[] {
  const working = rows.filter((row) => !row.unsupported);
  const inert = rows.filter((row) => row.unsupported);
  return [
    ...table(
      ['Option', 'Type', 'Default', 'Description'],
      working.map((row) => [`\`${row.name}\``, row.type, row.default, row.description]),
    ),
    ...table(
      ['Loggie option with no effect', 'Why'],
      inert.map((row) => [`\`${row.name}\``, row.unsupported ?? '']),
    ),
  ];
}

/** The rows that nearly every kind has, word for word, and what is left of each kind. */
export function splitCommon(kinds: OptionRow[][]): { common: OptionRow[]; own(rows: OptionRow[]): OptionRow[] } {
  const has = (rows: OptionRow[], row: OptionRow): boolean =>
    rows.some((one) => JSON.stringify(one) === JSON.stringify(row));
  const common = (kinds[0] ?? []).filter(
    (row) =>
      kinds.every((rows) => rows.some(({ name }) => name === row.name)) &&
      kinds.filter((rows) => !has(rows, row)).length <= 1,
  );
  return { common, own: (rows) => rows.filter((row) => !has(common, row)) };
}
