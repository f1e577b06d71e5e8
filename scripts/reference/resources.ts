// The fields of the custom resources, and what a Pod can say of itself.
import { annotationPrefix, podAnnotations } from '../../src/cluster/annotations.ts';
import { pathVariables } from '../../src/cluster/resolve/log-paths.ts';
import { k8sVariables } from '../../src/cluster/resolve/pod-fields.ts';
import { pipelineSpecSchema, sinkSpecSchema } from '../../src/cluster/resources/custom.ts';
import { selectorSchema } from '../../src/cluster/selectors.ts';
import { nodeOf } from '../../src/language/schema/introspect.ts';
import { section } from '../../src/language/schema/options.ts';
import { optionTables, rowsOf, table } from './options.ts';

const variables = (names: Iterable<string>): string => [...names].map((name) => `\`\${_k8s.${name}}\``).join(', ');

export function resources(): string[] {
  const annotations = rowsOf(nodeOf(section(podAnnotations)));
  return [
    '## Selector',
    'This is `spec.selector` of a LogConfig or ClusterLogConfig.',
    ...optionTables(rowsOf(nodeOf(selectorSchema), ['workload_selector'])),
    '## Pipeline',
    'This is `spec.pipeline` of a LogConfig or ClusterLogConfig.',
    ...optionTables(rowsOf(nodeOf(pipelineSpecSchema))),
    '## Sink and Interceptor',
    "This is a Sink's `spec`. An Interceptor has `interceptors`, a list as YAML text, in place of `sink`.",
    ...optionTables(rowsOf(nodeOf(sinkSpecSchema))),
    '## Pod annotations',
    `Each has the prefix \`${annotationPrefix}\`, and \`names\` are separated by commas. A bad value is ignored with a warning. Only \`logconfigs\` takes effect on a running Pod.`,
    ...table(
      ['Annotation', 'Value', 'Meaning'],
      annotations.map(({ name, type, description }) => [`\`${name}\``, type, description]),
    ),
    '## Pod variables',
    `\`typePodFields\` can use ${variables(k8sVariables.keys())}. One that does not apply to the Pod is empty.`,
    `A path can use ${variables(pathVariables.keys())}.`,
  ];
}
