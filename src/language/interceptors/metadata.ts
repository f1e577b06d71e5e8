// The interceptors that add what is known about an event, as opposed to what is in it.

import { isRecord } from '../../objects.ts';
import { parseFieldPath } from '../field-path.ts';
import { withAdvice } from '../schema/advice.ts';
import { withTextDefault } from '../schema/blank-default.ts';
import {
  mapOf,
  named,
  nonEmptyText,
  notOneOf,
  optional,
  refine,
  required,
  type Schema,
  section,
  text,
  withDefault,
} from '../schema/options.ts';
import { byFieldPath, fieldPath } from '../schema/pattern.ts';
import { timeLayout, timeZone } from '../schema/time-options.ts';
import { defaultLayout } from '../time/format.ts';

const key = optional(text, 'The root key to write.');

export const schemaOptions = {
  addMeta: withDefault(
    section({
      timestamp: withDefault(
        section({
          key,
          layout: withTextDefault(timeLayout, defaultLayout, 'The layout to write.'),
          location: withDefault(timeZone, 'UTC', 'The zone to write.'),
        }),
        {},
        'The collection time.',
      ),
      pipelineName: withDefault(section({ key }), {}, "The pipeline's name."),
      sourceName: withDefault(section({ key }), {}, "The source's name."),
    }),
    {},
    'Fields to add.',
  ),
  remap: withDefault(
    byFieldPath(section({ key: required(fieldPath, 'The new place.') })),
    {},
    'Fields to move, after `addMeta`, each as `FROM: {key: TO}`.',
  ),
};

/** A map from keys to variables. It parses to their bare names; any other value has none. */
function variables<const Name extends string>(names: readonly Name[]): Schema<Record<string, Name | undefined>> {
  const written = names.map((name) => `\${${name}}`);
  const schema = withAdvice(mapOf(refine(text, (value) => names[written.indexOf(value)])), (input) =>
    Object.values(isRecord(input) ? input : {})
      .map(String)
      .flatMap((value) => (written.includes(value) ? [] : `stays empty, as ${notOneOf(value, written)}`)),
  );
  return withDefault(schema, {}, `Each key gets one of ${written.map((name) => `\`${name}\``).join(', ')}.`);
}

const hostVariables = [
  ...(['hostname', 'ip', 'os', 'kernelVersion', 'kernelArch'] as const),
  ...(['platform', 'platformFamily', 'platformVersion'] as const),
];
export type HostVariable = (typeof hostVariables)[number];

export const hostMetaOptions = {
  fieldsName: withTextDefault(nonEmptyText, 'host', 'The root key that holds the fields.'),
  addFields: variables(hostVariables),
};

const podVariables = [
  ...(['cluster', 'node.name', 'namespace', 'pod.name', 'pod.uid'] as const),
  ...(['workload.kind', 'workload.name'] as const),
];
export type PodVariable = (typeof podVariables)[number];

const podPattern = refine(nonEmptyText, (source) => {
  const has = (name: string): boolean => source.includes(`\${${name}}`);
  if (has('pod.uid') || has('container.id') || (has('namespace') && has('pod.name'))) return source;
  throw new Error('must hold ${pod.uid}, ${container.id}, or both ${namespace} and ${pod.name}');
});

export const podMetaOptions = {
  pattern: required(podPattern, 'Finds the Pod in the file name, as in `/logs/${pod.uid}/`.'),
  patternFields: optional(
    named(
      'field path',
      refine(text, (path) => (path ? parseFieldPath(path) : undefined)),
    ),
    'Look in this field, not in the file name.',
  ),
  fieldsName: withTextDefault(nonEmptyText, 'kubernetes', 'The root key that holds the fields.'),
  addFields: variables(podVariables),
};
