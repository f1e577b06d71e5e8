import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { podConfigSchema } from '../../src/cluster/pod-config.ts';
import { replaceFile } from '../../src/collector/runtime/state-files.ts';
import { describeError, errorCode } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';

const cachedSchema = v.object({
  version: v.literal(1),
  /** Absent if the cache holds less than was delivered, so that a restarted sidecar is sent all of it again. */
  revision: v.optional(v.string()),
  pipelines: podConfigSchema.entries.pipelines,
  caBundle: v.optional(v.string()),
  secrets: v.optional(v.array(v.string())),
});

export type CachedConfig = Omit<v.InferOutput<typeof cachedSchema>, 'version'>;

/** The last good config, on the state volume. Neither call throws: without a cache, the webhook is asked. */
export interface ConfigCache {
  load(): CachedConfig | undefined;
  save(config: CachedConfig): void;
}

export function configCache(stateDir: string, log: Logger): ConfigCache {
  const path = join(stateDir, 'config.json');
  return {
    load() {
      try {
        return v.parse(cachedSchema, JSON.parse(readFileSync(path, 'utf8')));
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
