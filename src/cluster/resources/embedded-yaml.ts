import * as v from 'valibot';
import { named, type Schema } from '../../language/schema/options.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { parseYaml, type YamlReadings, type YamlText } from '../../language/schema/yaml.ts';
import { isRecord } from '../../objects.ts';

export const yamlString: Schema<string> = named(
  'YAML text',
  v.string('must be a string that holds YAML: put "|" after the colon'),
);

/** The YAML inside a string field of a custom resource. */
export interface Embedded<T> extends YamlText {
  data: T;
  field: Path;
}

/** Gives a problem at `path` in the YAML the resource's field and the line. */
export function locate(embedded: Embedded<unknown>, path: Path, problem: Omit<Problem, 'path'>): Problem {
  return { ...problem, path: [...embedded.field, ...path], line: embedded.lineOf(path) };
}

/** Reads string fields, gathering their problems. A field that is empty or broken gives undefined. */
export class EmbeddedReader {
  readonly problems: Problem[] = [];
  readonly #readings: YamlReadings | undefined;

  /** `readings` has the texts that were read ahead. */
  constructor(readings?: YamlReadings) {
    this.#readings = readings;
  }

  list(text: string, field: Path): Embedded<unknown[]> | undefined {
    return this.#read(text, field, Array.isArray, 'a list: start each item with "- "');
  }

  map(text: string, field: Path): Embedded<Record<string, unknown>> | undefined {
    return this.#read(text, field, isRecord, 'a map, such as "type: ..." with no "- " before it');
  }

  #read<T>(text: string, field: Path, fits: (data: unknown) => data is T, shape: string): Embedded<T> | undefined {
    if (text === '') return undefined;
    const { value, problems } = parseYaml(text, field, this.#readings?.get(text));
    this.problems.push(...problems);
    if (!value || value.data === null) return undefined;
    if (fits(value.data)) return { ...value, data: value.data, field };
    this.problems.push({ severity: 'error', path: field, line: value.lineOf([]), message: `must hold ${shape}` });
    return undefined;
  }
}
