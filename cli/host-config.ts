// What a plain host runs: pipelines files, and a loggie.yml for their defaults.
import { alertListenerSchema } from '../src/language/alerts/listener.ts';
import { type PipelineDefaults, parsePipelinesFile, pipelineDefaultsSchema } from '../src/language/pipelines-file.ts';
import { optional, required, section, unsupported, withDefault } from '../src/language/schema/options.ts';
import { parseOptions } from '../src/language/schema/parse.ts';
import type { Problem } from '../src/language/schema/problems.ts';
import { parseYaml, type YamlText } from '../src/language/schema/yaml.ts';
import type { WirePipeline } from '../src/language/wire-pipeline.ts';
import { isRecord } from '../src/objects.ts';
import { valueAt } from './manifests/pod-template.ts';
import type { InputFile } from './manifests.ts';

const metricListeners = [
  'filesource',
  'filewatcher',
  'sink',
  'queue',
  'reload',
  'sys',
  'normalize',
  'info',
  'pipeline',
];

export interface HostConfig {
  /** The pipelines that have no error, even if others do. */
  usable: (WirePipeline & { file: string })[];
  problems: (Problem & { file: string })[];
}

const byMetrics = unsupported('--metrics-port serves the metrics');
const listeners = section({
  ...Object.fromEntries(metricListeners.map((name) => [name, byMetrics])),
  logAlert: optional(alertListenerSchema, 'Where the matches of every `logAlert` interceptor go.'),
});
const monitor = section({ logger: byMetrics, listeners: withDefault(listeners, {}, 'The alert listener.') });

const loggieFileSchema = section({
  loggie: required(
    section({
      defaults: withDefault(pipelineDefaultsSchema, {}, 'Merged into every pipeline.'),
      reload: unsupported('edits are always applied'),
      http: byMetrics,
      monitor: withDefault(monitor, {}, 'The alert listener.'),
      db: unsupported('offsets are kept in --data-dir'),
      discovery: unsupported("it is for a cluster, and `tailcar migrate` turns it into the chart's values"),
      errorAlert: unsupported("the collector's own errors go to its log"),
      jsonEngine: unsupported('there is one JSON encoder'),
    }),
    "Loggie's settings.",
  ),
});

/** Whether the object is a pipelines file or a loggie.yml, and no manifest. */
export function isHostObject(object: Record<string, unknown>): boolean {
  return ('pipelines' in object || 'loggie' in object) && !('kind' in object);
}

export function parseHostConfig(files: readonly InputFile[]): HostConfig {
  const config: HostConfig = { usable: [], problems: [] };
  const pipelinesFiles: InputFile[] = [];
  let settings: { file: string; defaults: PipelineDefaults | undefined; alertListener: unknown } | undefined;
  for (const { file, text } of files) {
    const yaml = loggieSettingsIn(text);
    if (!yaml) pipelinesFiles.push({ file, text });
    else if (settings) {
      const message = `${settings.file} has Loggie's settings too: give only one such file`;
      config.problems.push({ file, severity: 'error', path: ['loggie'], message });
      settings.defaults = undefined;
    } else {
      const { value, problems } = parseOptions(loggieFileSchema, yaml.data);
      config.problems.push(...problems.map((problem) => ({ ...problem, file, line: yaml.lineOf(problem.path) })));
      const alertListener = valueAt(yaml.data, ['loggie', 'monitor', 'listeners', 'logAlert']) ?? undefined;
      settings = { file, defaults: value?.loggie.defaults, alertListener };
    }
  }
  // Without their defaults, the pipelines would send other events, or send them elsewhere.
  if (settings && !settings.defaults) return config;
  for (const { file, text } of pipelinesFiles) {
    const { usable, problems } = parsePipelinesFile(text, settings?.defaults);
    config.usable.push(...usable.map((pipeline) => ({ ...pipeline, alertListener: settings?.alertListener, file })));
    config.problems.push(...problems.map((problem) => ({ ...problem, file })));
  }
  return config;
}

function loggieSettingsIn(text: string): YamlText | undefined {
  // Spares a pipelines file a second parse.
  const yaml = text.includes('loggie') ? parseYaml(text).value : undefined;
  return isRecord(yaml?.data) && 'loggie' in yaml.data && !('pipelines' in yaml.data) ? yaml : undefined;
}
