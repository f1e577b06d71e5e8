import type { InterceptorOf } from '../../language/interceptors/index.ts';
import { constant } from '../events/columns/write-values.ts';
import { collectionTimeAction, moveAction } from './actions/move.ts';
import { ownedAt } from './actions/owned.ts';
import { always, type Step } from './step.ts';

export function schemaSteps({ addMeta, remap }: InterceptorOf<'schema'>): Step[] {
  const { key, layout, location } = addMeta.timestamp;
  return [
    ...(key ? [always(collectionTimeAction(key, layout, location))] : []),
    ...nameSteps(addMeta.pipelineName.key, 'pipeline'),
    ...nameSteps(addMeta.sourceName.key, 'source'),
    ...remap.map(([from, to]) => always(moveAction(from, to.key, null))),
  ];
}

function nameSteps(key: string | undefined, name: 'pipeline' | 'source'): Step[] {
  if (!key) return [];
  const set = ownedAt(key);
  return [always((events, rows) => set(events, rows, constant(events.origin[name])))];
}
