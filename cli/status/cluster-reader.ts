import { text } from 'node:stream/consumers';
import * as v from 'valibot';
import { hasStatus, type KubeApi, type KubeRequest } from '../../server/kube/api.ts';

/** A user may see only part of the chain, so a refusal is an answer rather than an error. */
export type Lookup<T> = T | 'forbidden' | 'absent';

const pageSchema = v.object({
  metadata: v.object({ continue: v.optional(v.string()) }),
  items: v.nullish(v.array(v.record(v.string(), v.unknown())), []),
});

/** Reads with the user's own access, and changes nothing. */
export class ClusterReader {
  readonly #api: KubeApi;

  constructor(api: KubeApi) {
    this.#api = api;
  }

  get<T extends object>(schema: v.GenericSchema<unknown, T>, path: string, options?: KubeRequest): Promise<Lookup<T>> {
    return lookUp(async () => v.parse(schema, await this.#api.request('GET', path, options)));
  }

  list<T>(schema: v.GenericSchema<unknown, T>, path: string, query?: KubeRequest['query']): Promise<Lookup<T[]>> {
    return lookUp(async () => {
      const items: T[] = [];
      let next: string | undefined;
      do {
        const reply = await this.#api.request('GET', path, { query: { ...query, limit: 500, continue: next } });
        const page = v.parse(pageSchema, reply);
        items.push(...page.items.map((item) => v.parse(schema, item)));
        next = page.metadata.continue || undefined;
      } while (next);
      return items;
    });
  }

  lines(path: string, options: KubeRequest): Promise<Lookup<string[]>> {
    return lookUp(async () => (await text(await this.#api.stream(path, options))).split('\n'));
  }
}

export function namespacePath(namespace: string, group = 'v1'): string {
  return `/${group === 'v1' ? 'api' : 'apis'}/${group}/namespaces/${encodeURIComponent(namespace)}`;
}

async function lookUp<T>(read: () => Promise<T>): Promise<Lookup<T>> {
  try {
    return await read();
  } catch (error) {
    if (hasStatus(error, 403)) return 'forbidden';
    if (hasStatus(error, 404)) return 'absent';
    throw error;
  }
}
