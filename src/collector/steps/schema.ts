import type { InterceptorOf } from '../../language/interceptors/index.ts';
import { setKey } from '../events/fields.ts';
import { collectionTimeStep, moveStep } from './actions/move.ts';
import { change, copies, type Step } from './step.ts';

export function schemaSteps({ addMeta, remap }: InterceptorOf<'schema'>): Step[] {
  const { key, layout, location } = addMeta.timestamp;
  return [
    ...(key ? [collectionTimeStep(key, layout, location)] : []),
    ...nameSteps(addMeta.pipelineName.key, 'pipeline'),
    ...nameSteps(addMeta.sourceName.key, 'source'),
    ...remap.map(([from, to]) => moveStep(from, to.key, null)),
  ];
}

function nameSteps(key: string | undefined, name: 'pipeline' | 'source'): Step[] {
  return key ? [change(copies([[key]]), ({ header, origin }) => setKey(header, key, origin[name]))] : [];
}
