import { isBody } from '../field-path.ts';
import type { AnySourceOptions } from '../sources/index.ts';
import { type InterceptorOptions, interceptorsOf } from './index.ts';

const neverReadTheBody = new Set<InterceptorOptions['type']>(['metric', 'retry', 'rateLimit', 'addHostMeta']);

/** The size that a source's lines are cut to before anything reads them, so that more of one need not be loaded. */
export function bodyCutOf(source: AnySourceOptions, interceptors: readonly InterceptorOptions[]): number | undefined {
  if (source.codec || (source.bodyKey && source.bodyKey !== 'body')) return undefined;
  const first = interceptorsOf(source.name, interceptors).find((one) =>
    one.type === 'maxbytes' ? isBody(one.target) : !neverReadTheBody.has(one.type),
  );
  return first?.type === 'maxbytes' ? first.maxBytes : undefined;
}
