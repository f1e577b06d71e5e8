import { actionSchema } from '../../src/language/interceptors/actions.ts';
import { conditionForms } from '../../src/language/interceptors/conditions.ts';
import { interceptorSchema } from '../../src/language/interceptors/index.ts';
import { processorSchema } from '../../src/language/interceptors/normalize.ts';
import { branchSchema } from '../../src/language/interceptors/transformer.ts';
import { queueSchema } from '../../src/language/queue.ts';
import { builtInPatterns } from '../../src/language/regexp/grok-patterns.ts';
import { nodeOf, type SchemaNode } from '../../src/language/schema/introspect.ts';
import type { Schema } from '../../src/language/schema/options.ts';
import { sinkSchema } from '../../src/language/sinks/index.ts';
import { anySourceSchema } from '../../src/language/sources/index.ts';
import { entriesOf, type OptionRow, optionTables, rowsOf, splitCommon, table } from './options.ts';
import { resources } from './resources.ts';

/** Each page's text, by its path in the repository. */
export function referencePages(): Record<string, string> {
  return {
    'docs/reference/sources.md': page('Sources', sources()),
    'docs/reference/interceptors.md': page('Interceptors', [...interceptors(), ...actions(), ...processors()]),
    'docs/reference/sinks.md': page('Sinks', sinks()),
    'docs/reference/resources.md': page('Resources and annotations', resources()),
  };
}

function page(title: string, blocks: string[]): string {
  const notice = '<!-- `npm run docs` generates this page from the schemas in src -->';
  const types = 'The types of value are explained under [YAML values](../pipelines.md#yaml-values).';
  return `${[notice, `# ${title}`, types, ...blocks].join('\n\n')}\n`;
}

const choicesOf = (schema: Schema): [string, SchemaNode][] => Object.entries(nodeOf(schema).choices ?? {});

function sources(): string[] {
  return typeSections(anySourceSchema, 'source');
}

/** A section for each type, after one for the options that they share. */
function typeSections(schema: Schema, noun: string, closed: string[] = []): string[] {
  const types = choicesOf(schema).map(([type, node]) => {
    const rows = rowsOf(node, closed);
    const about = rows.find(({ name }) => name === 'type')?.description;
    return { type, about, rows: rows.filter(({ name }) => name !== 'type') };
  });
  const { common, own } = splitCommon(types.map(({ rows }) => rows));
  const saysSomething = new Set(types.map(({ about }) => about)).size > 1;
  return [
    `\`type\` is one of ${types.map(({ type }) => `[\`${type}\`](#${type.toLowerCase()})`).join(', ')}.`,
    `## Every ${noun}`,
    ...optionTables(common),
    ...types.flatMap(({ type, about, rows }) => [
      `## ${type}`,
      ...(about && saysSomething ? [about] : []),
      ...optionTables(own(rows)),
    ]),
  ];
}

function interceptors(): string[] {
  return typeSections(interceptorSchema, 'interceptor', ['actions', 'processors']);
}

function sinks(): string[] {
  return [
    ...typeSections(sinkSchema, 'sink', ['deadLetter']),
    '## queue',
    "A pipeline's `queue` sets how its events are batched.",
    ...optionTables(rowsOf(nodeOf(queueSchema))),
  ];
}

function actions(): string[] {
  const all = choicesOf(actionSchema).map(([name, node]) => ({
    name,
    call: entriesOf(node).action,
    rows: rowsOf(node).filter((row) => row.name !== 'action'),
  }));
  const { common, own } = splitCommon(all.map(({ rows }) => rows));
  const conditions = Object.entries(conditionForms);
  return [
    '## Transformer actions',
    'An entry of `actions` has the key `action`. In its form, `?` marks an optional argument and `...` one that repeats.',
    ...table(
      ['Action', 'Effect'],
      all.map(({ call }) => [`\`${call?.typeName}\``, call?.description ?? '']),
    ),
    '### Keys beside any action',
    ...optionTables(common),
    ...all.flatMap(({ name, rows }) => subsection(`Keys beside ${name}`, own(rows))),
    '### Conditions',
    'An entry of `actions` can be a branch instead.',
    ...optionTables(rowsOf(nodeOf(branchSchema), ['then', 'else'])),
    ...table(
      ['Condition', 'Holds when'],
      conditions.map(([name, { parameters, description }]) => [`\`${name}(${parameters})\``, description]),
    ),
    '### Grok patterns',
    `${[...builtInPatterns.keys()]
      .sort()
      .map((name) => `\`${name}\``)
      .join(', ')}.`,
    'They are defined in [grok-patterns.ts](../../src/language/regexp/grok-patterns.ts).',
  ];
}

function processors(): string[] {
  return [
    '## Normalize processors',
    'An entry of `processors` is a map with one of these keys.',
    ...optionTables(choicesOf(processorSchema).flatMap(([, node]) => rowsOf(node))),
  ];
}

function subsection(title: string, rows: OptionRow[]): string[] {
  return rows.length === 0 ? [] : [`### ${title}`, ...optionTables(rows)];
}
