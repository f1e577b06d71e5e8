import { expect, test } from 'vitest';
import { podLimits } from '../../../src/cluster/resolve/pod-work.ts';
import { admit, catalogOf, logConfig, pod, running } from './support.ts';

const times = (length, make) => Array.from({ length }, (_, index) => make(index));
const containers = (count, image = 'app') => times(count, (index) => ({ name: `app-${index}`, image }));
const paths = (count) => times(count, (index) => `/logs/${index}/*.log`);
const notes = { annotations: { notes: 'x'.repeat(200_000) } };

test.each([
  ['paths', { paths: paths(64) }, { containers: containers(250) }, `at most ${podLimits.placings}`],
  ['fields', { source: { fields: { a: 'x'.repeat(200_000) } } }, { containers: containers(11) }, 'bytes'],
  [
    'annotations',
    { source: { matchFields: { annotationKey: ['*'] } } },
    { containers: containers(11), metadata: notes },
    'bytes',
  ],
  [
    'variables',
    { source: { typePodFields: { a: '${_k8s.pod.container.image}'.repeat(30) } } },
    { containers: containers(1, 'x'.repeat(100_000)) },
    'bytes',
  ],
])(
  "a config whose %s multiply past a Pod's limit is left out by name, and the next one runs",
  (_, dear, spec, limit) => {
    const catalog = catalogOf([logConfig({ name: 'dear', ...dear }), logConfig({ name: 'plain', paths: ['stdout'] })]);
    const admitted = admit(pod(spec), catalog);
    expect(admitted.said).toMatch(new RegExp(`shop/dear is left out: .*${limit}`));
    expect(running(admitted.pod, catalog).pipelines.map(({ name }) => name)).toEqual(['shop-plain']);
    expect(running(admit(pod(), catalog).pod, catalog).pipelines).toHaveLength(2);
  },
);

test('the mounts that injection adds do not push a config past the limit', () => {
  const sources = times(3, (index) => ({ type: 'file', name: `app-${index}`, paths: paths(64) }));
  const catalog = catalogOf([logConfig({ sources })]);
  const admitted = admit(pod({ containers: containers(100) }), catalog);
  expect(running(admitted.pod, catalog).pipelines).toHaveLength(1);
});

const long = `/logs/${'a'.repeat(20_000)}`;
const mounted = (mount, more = {}) => ({
  containers: [{ name: 'app', volumeMounts: [{ name: 'data', mountPath: '/logs', ...mount }], ...more }],
  volumes: [{ name: 'data', emptyDir: {} }],
});
const variables = times(2000, (index) => ({ name: `V${index}`, value: 'x' }));

test.each([
  ['mount path', mounted({ mountPath: long })],
  ['argument', { containers: [{ name: 'app', args: [`${long}.sh`] }] }],
  ['sub-path', mounted({ subPathExpr: '$(V0)'.repeat(4000) }, { env: variables })],
])('one long %s cannot multiply with the wildcards, and the limit is named', (_, spec) => {
  const catalog = catalogOf([logConfig({ paths: [`/logs/${'*a'.repeat(120)}/x.log`] })]);
  expect(admit(pod(spec), catalog).said).toContain(`at most ${podLimits.steps} steps`);
  expect(admit(pod(mounted({})), catalog).said).not.toContain('steps');
});
