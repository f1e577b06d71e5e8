import { sidecarEnv } from '../../cluster/sidecar-environment.ts';
import type { InterceptorOf } from '../../language/interceptors/index.ts';
import type { PodVariable } from '../../language/interceptors/metadata.ts';
import { compileRegexp } from '../../language/regexp/compile.ts';
import { filterValues } from '../events/columns/convert.ts';
import { compileConstant } from '../events/columns/write-values.ts';
import { slotAt } from '../events/slot.ts';
import { ownedAt } from './actions/owned.ts';
import type { ProcessContext } from './context.ts';
import { always, type Step } from './step.ts';

type Pod = Record<PodVariable, string | undefined>;

/** A sidecar knows only its own Pod. Its files belong to that Pod unless their path names another. */
export function podMetaSteps(options: InterceptorOf<'addK8sMeta'>, context: ProcessContext): Step[] {
  const { pattern, patternFields, fieldsName, addFields } = options;
  const pod = ownPod(context);
  if (!pod['pod.name']) {
    context.log.warn('addK8sMeta adds nothing here: only an injected sidecar has a Pod');
    return [];
  }
  const entries = Object.entries(addFields).flatMap(([key, name]) => (name && pod[name] ? [[key, pod[name]]] : []));
  const [set, fields] = [ownedAt(fieldsName), compileConstant(Object.fromEntries(entries))];
  const ownerIn = compileOwner(pattern, pod);
  const slot = patternFields && slotAt(patternFields);
  return [
    always((events, rows) => {
      if (!slot) return ownerIn(events.origin.filename) === 'other' ? undefined : set(events, rows, fields());
      const isOwn = (value: unknown): boolean => typeof value === 'string' && ownerIn(value) === 'own';
      return set(events, filterValues(rows, slot.get(events, rows), isOwn), fields());
    }),
  ];
}

function ownPod({ env = process.env, nodeName }: ProcessContext): Pod {
  return {
    cluster: env[sidecarEnv.clusterName],
    'node.name': nodeName,
    namespace: env[sidecarEnv.podNamespace],
    'pod.name': env[sidecarEnv.podName],
    'pod.uid': env[sidecarEnv.podUid],
    'workload.kind': env[sidecarEnv.workloadKind],
    'workload.name': env[sidecarEnv.workloadName],
  };
}

function compileOwner(pattern: string, pod: Pod): (text: string) => 'own' | 'other' | 'unknown' {
  const pieces = pattern.split(/\$\{([^${}]+)\}/);
  const names = pieces.filter((_, index) => index % 2 === 1);
  const source = pieces.map((piece, index) =>
    index % 2 === 0 ? piece.replace(/[^\w\u0080-\uffff]/g, '\\$&') : `([^/]+${pieces[index + 1] ? '?' : ''})`,
  );
  const regexp = compileRegexp(source.join(''));
  const identifying = (['namespace', 'pod.name', 'pod.uid'] as const).filter((name) => names.includes(name));
  return (text) => {
    const groups = identifying.length > 0 && regexp.exec(text);
    if (!groups) return 'unknown';
    return identifying.every((name) => groups[names.indexOf(name) + 1] === pod[name]) ? 'own' : 'other';
  };
}
