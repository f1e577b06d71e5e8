import { apiVersion } from '../../src/cluster/resources/reference.ts';
import { toYaml } from '../to-yaml.ts';
import type { Recognition } from './recognise.ts';

export interface Source {
  name: string;
  paths: string[];
  containerName?: string;
}

export interface Plan {
  name: string;
  namespace: string;
  selector: object;
  /** The sample is of the first. */
  sources: Source[];
  recognition?: Recognition;
  /** `sinkRef`, `sink`, or neither where the chart has a default. */
  sink: Record<string, string>;
}

export function logConfigText({ name, namespace, selector, sources, recognition, sink }: Plan): string {
  const { multi, actions = [] } = recognition ?? {};
  const belongTo = sources.length > 1 ? [sources[0]?.name] : undefined;
  const pipeline = {
    sources: toYaml(sources.map((source, at) => ({ type: 'file', ...source, multi: at === 0 ? multi : undefined }))),
    interceptors: actions.length > 0 ? toYaml([{ type: 'transformer', belongTo, actions }]) : undefined,
    ...sink,
  };
  const metadata = { name, namespace: namespace || undefined };
  return toYaml({ apiVersion, kind: 'LogConfig', metadata, spec: { selector, pipeline } });
}
