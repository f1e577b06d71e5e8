// The tables of docs/injection.md and docs/configuration.md, as the schemas give them.
import { podAnnotations } from '../../../src/cluster/annotations.ts';
import { pipelineSpecSchema, sinkSpecSchema } from '../../../src/cluster/resources/custom.ts';
import { selectorSchema } from '../../../src/cluster/selectors.ts';
import { nodeOf, resolveNode } from '../../../src/language/schema/introspect.ts';

function typeOf(node) {
  const inner = resolveNode(node, {});
  if (inner.item) return 'list';
  return (inner.typeName ?? 'map').replaceAll(' | ', ', ');
}

function table(heading, entries) {
  const rows = Object.entries(entries)
    .filter(([, node]) => node.description)
    .map(([key, node]) => `| \`${key}\` | ${typeOf(node)} | ${node.description} |`);
  return [`| ${heading} | Value | Meaning |`, '|---|---|---|', ...rows].join('\n');
}

const fields = (schema) => table('Field', resolveNode(nodeOf(schema), {}).entries);

export const tables = {
  annotations: table('Annotation', podAnnotations),
  pipeline: fields(pipelineSpecSchema),
  sink: fields(sinkSpecSchema),
  selector: fields(selectorSchema),
};
