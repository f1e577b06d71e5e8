import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';

const schema = JSON.parse(readFileSync('manifests/chart/values.schema.json', 'utf8'));
const validate = new Ajv({ strict: false }).compile(schema);

export const topLevelValues = Object.keys(schema.properties);

/** What `helm install` would say of these values. */
export function valueErrors(values: unknown): string[] {
  return validate(values)
    ? []
    : validate.errors.map((error) => `${error.instancePath} ${error.message} ${JSON.stringify(error.params)}`);
}

/** `path` is written as for `--set`. */
export function isChartValue(path: string): boolean {
  let node = schema;
  for (const key of path.split('.')) {
    node = node.properties?.[key] ?? node.additionalProperties ?? true;
    if (node === false) return false;
  }
  return true;
}
