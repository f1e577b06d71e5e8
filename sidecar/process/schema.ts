import type { InterceptorOf } from '../../src/config/interceptors/index.ts';
import { parseFieldPath } from '../../src/field-path.ts';
import { setKey } from '../event/fields.ts';
import { change, copies, type Step } from './step.ts';
import { collectionTimeStep, moveStep } from './steps/move.ts';

export function schemaSteps({ addMeta, remap }: InterceptorOf<'schema'>): Step[] {
  const { key, layout, location } = addMeta.timestamp;
  return [
    ...(key ? [collectionTimeStep(key, layout, location)] : []),
    ...nameSteps(addMeta.pipelineName.key, 'pipeline'),
    ...nameSteps(addMeta.sourceName.key, 'source'),
    ...Object.entries(remap).map(([from, to]) => moveStep(parseFieldPath(from), to.key, null)),
  ];
}

function nameSteps(key: string | undefined, name: 'pipeline' | 'source'): Step[] {
  return key ? [change(copies([[key]]), ({ header, origin }) => setKey(header, key, origin[name]))] : [];
}
