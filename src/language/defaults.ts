// Loggie's rules for merging defaults into a pipeline, on values that are not yet checked.
import { isRecord } from '../objects.ts';

export type Component = Record<string, unknown>;

const builtInInterceptors: Component[] = [{ type: 'metric' }, { type: 'maxbytes' }, { type: 'retry' }];

/** The pipeline's keys win, maps merge deeply and lists do not. */
function merge(own: unknown, fallback: unknown): unknown {
  if (!isRecord(own) || !isRecord(fallback)) return own ?? fallback;
  const inherited = new Map(Object.entries(fallback));
  const merged = Object.entries(own).map(([key, value]) => [key, merge(value, inherited.get(key)) ?? value]);
  return Object.fromEntries([...inherited, ...merged]);
}

export function isSameComponent(own: unknown, fallback: Component): own is Component {
  return isRecord(own) && own.type === fallback.type && (own.name ?? '') === (fallback.name ?? '');
}

export function mergeSources(sources: readonly unknown[], defaults: readonly Component[]): unknown[] {
  return sources.map((source) =>
    isRecord(source)
      ? merge(
          source,
          defaults.find(({ type }) => type === source.type),
        )
      : source,
  );
}

/** The pipeline's own interceptors keep their places. The defaults that none of them merged with follow. */
export function mergeInterceptors(interceptors: readonly unknown[], defaults: readonly Component[]): unknown[] {
  const fallbacks = defaults.length > 0 ? defaults : builtInInterceptors;
  return [
    ...interceptors.map((own) =>
      merge(
        own,
        fallbacks.find((fallback) => isSameComponent(own, fallback)),
      ),
    ),
    ...fallbacks.filter((fallback) => !interceptors.some((own) => isSameComponent(own, fallback))),
  ];
}

export function mergeSink(sink: unknown, fallback: Component): unknown {
  if (!isSameComponent(sink, fallback)) return sink;
  const { parallelism: _parallelism, codec, ...inherited } = fallback;
  if (!isRecord(codec)) return merge(sink, inherited);
  const { type: _type, ...codecOptions } = codec;
  return merge(sink, { ...inherited, codec: codecOptions });
}

export function mergeQueue(queue: unknown, fallback: Component): unknown {
  if (queue === undefined) return fallback;
  const typed = (component: Component): Component => ({ type: 'channel', ...component });
  return isRecord(queue) && isSameComponent(typed(queue), typed(fallback)) ? merge(queue, fallback) : queue;
}
