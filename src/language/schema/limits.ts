/** Past these a config is refused before any work is done on it. docs/limits.md lists them. */
export const configLimits = {
  /** One YAML text: a field of a custom resource, or a pipelines file. */
  yamlBytes: 256 * 1024,
  yamlAliases: 100,
  yamlDepth: 32,
  pipelinesPerPod: 32,
  sourcesPerPipeline: 64,
  sinksPerPipeline: 8,
  pathsPerSource: 64,
} as const;
