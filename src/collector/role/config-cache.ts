import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { aggregatorAddressesSchema } from '../../cluster/protocol.ts';
import { describeError, errorCode } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { replaceFile } from '../runtime/state-files.ts';

const cachedSchema = v.object({
  version: v.literal(1),
  /** Absent if the cache holds less than was delivered, so that a restarted sidecar is sent all of it again. */
  revision: v.optional(v.string()),
  caBundle: v.optional(v.string()),
  aggregators: v.optional(aggregatorAddressesSchema),
  secrets: v.optional(v.array(v.string())),
});

export type CachedConfig<Pipeline> = Omit<v.InferOutput<typeof cachedSchema>, 'version'> & { pipelines: Pipeline[] };

/** The last good config, on the state volume. Neither call throws: without a cache, the webhook is asked. */
export interface ConfigCache<Pipeline> {
  load(): CachedConfig<Pipeline> | undefined;
  save(config: CachedConfig<Pipeline>): void;
}

export function configCache<Pipeline>(
  stateDir: string,
  pipelineSchema: v.GenericSchema<unknown, Pipeline>,
  log: Logger,
): ConfigCache<Pipeline> {
  const schema = v.object({ ...cachedSchema.entries, pipelines: v.array(pipelineSchema) });
  const path = join(stateDir, 'config.json');
  return {
    load() {
      try {
        return v.parse(schema, JSON.parse(readFileSync(path, 'utf8')));
      } catch (error) {
        const cause = errorCode(error) ?? 'it is damaged, or of another version';
        if (cause !== 'ENOENT') log.warn({ path, cause }, 'cannot use the cached config; waiting for the webhook');
        return undefined;
      }
    },
    save(config) {
      try {
        replaceFile(path, JSON.stringify({ version: 1, ...config }), 0o600);
      } catch (error) {
        log.warn({ path, error: describeError(error) }, 'cannot cache the config, so a restart will need the webhook');
      }
    },
  };
}
