// Who may name which Sink for refused events, and which Pods get its credentials.
import { expect, test } from 'vitest';
import { secretsOf } from '../../../src/cluster/resolve/pod-pipelines.ts';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { validate } from '../../../webhook/admission/validate.ts';
import { admit, catalogOf, clusterLogConfig, describeProblems, logConfig, pod, running, sink } from './support.ts';

const first = { type: 'http', url: 'http://first' };
const second = { type: 'http', url: 'http://second', bearerToken: 'hunter2' };
const naming = { ...first, deadLetterRef: 'refused' };
const injected = admit(pod()).pod;
const optionsIn = (catalog) => running(injected, catalog).pipelines.flatMap(({ sinks }) => sinks[0].options);

const ways = {
  "a LogConfig's own sink": [logConfig({ sink: naming })],
  "a ClusterLogConfig's own sink": [clusterLogConfig({ sink: naming })],
  'a Sink': [sink('main', naming), logConfig({ sinkRef: 'main' })],
};

test.each(Object.entries(ways))('%s follows the Sink that it names', (_, objects) => {
  const catalog = catalogOf(objects);
  expect(running(injected, catalog).notes).toMatchObject([{ message: expect.stringContaining('no Sink "refused"') }]);
  catalog.set(sink('refused', second));
  expect(optionsIn(catalog)).toEqual([{ ...first, deadLetter: second }]);
  catalog.set(sink('refused', { type: 'dev' }));
  expect(optionsIn(catalog)).toEqual([{ ...first, deadLetter: { type: 'dev' } }]);
});

test.each(Object.entries(ways))('%s does not run where that Sink is not allowed', (_, objects) => {
  const limited = sink('refused', second, { allowedNamespaces: ['bank'] });
  const edited = catalogOf([...objects, sink('refused', second)]);
  edited.set(limited);
  for (const catalog of [edited, catalogOf([...objects, limited])]) {
    const { pipelines, held, notes } = running(injected, catalog);
    expect([pipelines, held]).toEqual([[], []]);
    expect(notes.at(-1)?.message).toBe('Sink "refused" does not list namespace "shop" in its allowedNamespaces');
  }
});

test('a LogConfig that names a Sink of other namespaces is refused at apply', () => {
  const catalog = catalogOf([sink('refused', second, { allowedNamespaces: ['bank'] })]);
  expect(describeProblems(validate(logConfig({ sink: naming }), catalog, []))).toEqual([
    expect.stringMatching(/^error spec.pipeline.sink: Sink "refused" does not list namespace "shop"/),
  ]);
});

test("the second Sink's own second is not passed on", () => {
  const third = sink('third', second, { allowedNamespaces: ['bank'] });
  for (const more of [{ deadLetterRef: 'third' }, { deadLetter: second }]) {
    const catalog = catalogOf([logConfig({ sink: naming }), sink('refused', { type: 'dev', ...more }), third]);
    expect(optionsIn(catalog)).toEqual([{ ...first, deadLetter: { type: 'dev' } }]);
  }
});

test("the second Sink's Secret is filled in, and known as one to hide", () => {
  const guarded = { ...second, bearerToken: '${_secret.bank.token}' };
  const catalog = catalogOf([logConfig({ sink: naming }), sink('refused', guarded)]);
  catalog.setSecret('bank', { token: 'hunter2' });
  expect(optionsIn(catalog)).toEqual([{ ...first, deadLetter: second }]);
  expect(secretsOf(catalog.select(parsePod(injected)), parsePod(injected), catalog)).toEqual(['hunter2']);
  expect(describeProblems(validate(logConfig({ sink: { ...first, deadLetter: guarded } }), catalog, []))).toEqual([
    expect.stringContaining('works only in cluster-scoped objects'),
  ]);
});
