// What a mount's `subPathExpr` depends on.
import { isRecord } from '../../objects.ts';
import type { Container, EnvVariable, VolumeMount } from './pod.ts';

export const reference = /\$\$|\$\(([^)]+)\)/g;

function namesIn(text: string): string[] {
  return [...text.matchAll(reference)].flatMap(([, name]) => name ?? []);
}

/** The definitions that `expression` depends on, in the container's order. */
export function variablesFor(expression: string, container: Container): EnvVariable[] {
  const wanted = new Set(namesIn(expression));
  const needed: EnvVariable[] = [];
  for (const variable of container.env.toReversed()) {
    if (!wanted.delete(variable.name)) continue;
    needed.unshift(forSidecar(variable, container));
    for (const name of namesIn(variable.value ?? '')) wanted.add(name);
  }
  return [...[...wanted].flatMap((name) => fromEnvFrom(name, container)), ...needed];
}

function forSidecar(variable: EnvVariable, { name }: Container): EnvVariable {
  const resource = variable.valueFrom?.resourceFieldRef;
  if (!isRecord(resource)) return variable;
  return {
    ...variable,
    valueFrom: { resourceFieldRef: { ...resource, containerName: resource.containerName || name } },
  };
}

/** Takes the one key from each source that may have it. As in `envFrom`, the last that does wins. */
function fromEnvFrom(name: string, { envFrom }: Container): EnvVariable[] {
  return envFrom.flatMap(({ prefix, configMapRef, secretRef }) => {
    const key = name.slice(prefix.length);
    const source = configMapRef ?? secretRef;
    if (!source || !name.startsWith(prefix) || !/^[\w-][\w.-]*$/.test(key)) return [];
    const selector = { name: source.name, key, optional: true };
    return [{ name, value: undefined, valueFrom: { [configMapRef ? 'configMapKeyRef' : 'secretKeyRef']: selector } }];
  });
}

/** The Pod's own fields that the mount's sub-path is made of, such as `metadata.name`. */
export function fieldsInSubPath({ subPathExpr }: VolumeMount, container: Container): string[] {
  if (!subPathExpr) return [];
  return variablesFor(subPathExpr, container).flatMap(({ valueFrom }) =>
    isRecord(valueFrom?.fieldRef) ? String(valueFrom.fieldRef.fieldPath) : [],
  );
}
