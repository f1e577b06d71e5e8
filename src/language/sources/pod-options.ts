// The options of a file source that only mean something in a Pod. The webhook applies them.
import { flag, listOf, mapOf, optional, refine, required, section, text, withDefault } from '../schema/options.ts';
import { nameRegexp } from '../schema/regexp-option.ts';

const keys = (description: string) => withDefault(listOf(text), [], `${description} \`"*"\` alone: all.`);

const maxReplacementLength = 512;

const replacement = refine(text, (value) => {
  if (value.length > maxReplacementLength)
    throw new Error(`is longer than the limit of ${maxReplacementLength} characters`);
  return value;
});

const rewrite = section({
  regex: required(nameRegexp, 'Matches the keys to add.'),
  replace: required(replacement, 'The name of the field, with `${1}` for a group.'),
});

const reformatKeys = section({
  label: withDefault(listOf(rewrite), [], 'Labels to add under another name.'),
  annotation: withDefault(listOf(rewrite), [], 'Annotations to add under another name.'),
  env: withDefault(listOf(rewrite), [], 'Environment variables to add under another name.'),
});

const matchFields = section({
  labelKey: keys("The Pod's labels to add to `fields`."),
  annotationKey: keys("The Pod's annotations to add to `fields`."),
  env: keys("The container's environment variables to add to `fields`. One set by `valueFrom` is empty."),
  reformatKeys: withDefault(reformatKeys, {}, 'Adds the keys that match a pattern, renamed.'),
  replaceDots: optional(
    flag,
    'Write `_` for each dot in these keys. Unset: only with an `elasticsearch` or `zinc` sink.',
  ),
});

export const sourcePodOptions = {
  containerName: optional(text, 'Collect from this container only.'),
  excludeContainerPatterns: withDefault(listOf(nameRegexp), [], 'Skip containers whose name matches one of these.'),
  typePodFields: withDefault(mapOf(text), {}, 'Pod metadata to add to `fields`, such as `${_k8s.pod.name}`.'),
  matchFields: withDefault(matchFields, {}, 'Labels, annotations and environment variables to add to `fields`.'),
};
