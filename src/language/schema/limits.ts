/** Past these a config is refused before any work is done on it. docs/limits.md lists them. */
export const configLimits = {
  /** One YAML text: a field of a custom resource, or a pipelines file. */
  yamlBytes: 256 * 1024,
  /** Of one anchor. */
  yamlAliases: 100,
  yamlDepth: 32,
  /** With aliases written out. `yamlBytes` holds for that too. */
  yamlValues: 20_000,
  /** How many times longer aliases may make a text. The limits of a namespace count only the text. */
  yamlGrowth: 32,
  pipelinesPerPod: 32,
  sourcesPerPipeline: 64,
  sinksPerPipeline: 8,
  pathsPerSource: 64,
  pathLength: 4096,
  wildcardsPerPath: 128,
  keysPerFieldPath: 64,
} as const;
