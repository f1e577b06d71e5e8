import { describe, expect, test } from 'vitest';
import { checkDefaults } from '../../../src/cluster/resolve/check-defaults.ts';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import {
  admit,
  catalogOf,
  clusterLogConfig,
  describeProblems,
  interceptor,
  logConfig,
  pod,
  running,
  served,
  sink,
} from './support.ts';

const web = { kind: 'LogConfig', namespace: 'shop', name: 'web' };
const es = (options) => ({ type: 'elasticsearch', hosts: ['es:9200'], index: 'logs', ...options });
const pipelineOf = (catalog) => served(pod(), catalog).pipelines[0];
const sinkOptions = (catalog) => pipelineOf(catalog).sinks[0].options;
const verdict = (catalog, ref = web) => describeProblems(catalog.verdict(ref).problems);

describe('selection', () => {
  const owned = (kind, name) => ({ ownerReferences: [{ kind, name, controller: true }] });
  const selected = (objects, shape, values) =>
    catalogOf(objects, values)
      .select(parsePod(pod(shape)))
      .configs.map(({ ref }) => ref.name);

  test.each([
    [{ labelSelector: { app: 'web' } }, {}, true],
    [{ labelSelector: { app: 'web', tier: 'db' } }, {}, false],
    [{ labelSelector: { app: '*' } }, {}, true],
    [{ labelSelector: { app: 'w*' } }, {}, false],
    [{ labelSelector: { constructor: '*' } }, {}, false],
    [{ cluster: 'other' }, {}, false],
    [{ type: 'node' }, {}, false],
    [{ namespaceSelector: ['shop'] }, {}, true],
    [{ namespaceSelector: ['bank'] }, {}, false],
    [{ namespaceSelector: ['shop'], excludeNamespaceSelector: ['shop'] }, {}, false],
    [
      { type: 'workload', workloadSelector: [{ type: ['Deployment'], nameSelector: ['web'] }] },
      owned('ReplicaSet', 'web-5d4f8b7c9'),
      true,
    ],
    [{ type: 'workload', workload_selector: [{ type: ['Deployment'] }] }, owned('StatefulSet', 'web'), false],
    [{ workloadSelector: [{ type: ['Job'] }, { nameSelector: ['web'] }] }, owned('StatefulSet', 'web'), true],
    [{ workloadSelector: [{ type: ['CronJob'], nameSelector: ['web'] }] }, owned('Job', 'web-29000001'), true],
    [{ workloadSelector: [{ type: ['Job'], excludeNamespaceSelector: ['shop'] }] }, owned('Job', 'web'), false],
  ])('%j', (selector, metadata, matches) => {
    expect(selected([clusterLogConfig({ selector })], { metadata })).toEqual(matches ? ['all'] : []);
  });

  test('every match applies, but no LogConfig of another namespace', () => {
    const objects = [
      logConfig({ name: 'b' }),
      logConfig({ name: 'a' }),
      logConfig({ namespace: 'bank' }),
      clusterLogConfig({ name: 'z' }),
    ];
    expect(selected(objects)).toEqual(['z', 'a', 'b']);
  });

  test('a named cluster takes only the configs that name it', () => {
    expect(
      selected([logConfig(), logConfig({ name: 'ours', selector: { cluster: 'eu' } })], {}, { cluster: 'eu' }),
    ).toEqual(['ours']);
  });

  test('a Pod that names its LogConfigs gets those, and the cluster’s', () => {
    const objects = [
      logConfig(),
      logConfig({ name: 'named', selector: { labelSelector: { no: 'match' } } }),
      clusterLogConfig(),
    ];
    const shape = { options: { logconfigs: 'named, absent' } };
    expect(selected(objects, shape)).toEqual(['all', 'named']);
    expect(admit(pod(shape), catalogOf(objects)).said).toContain('names LogConfig "absent"');
  });

  test('an override switches a config off only where the overrider runs', () => {
    const annotations = { 'logconfig.loggie.io/override': 'web', 'clusterlogconfig.loggie.io/override': 'all' };
    const others = [logConfig(), clusterLogConfig()];
    const overrider = (options) => logConfig({ name: 'new', annotations, ...options });
    expect(selected([...others, overrider()])).toEqual(['new']);
    expect(selected([...others, overrider({ selector: { labelSelector: { app: 'db' } } })])).toEqual(['all', 'web']);
    expect(selected([...others, overrider({ sinkRef: 'absent' })])).toEqual(['all', 'new', 'web']);
  });

  test('follows an edited selector, and a deletion', () => {
    const catalog = catalogOf([logConfig({ selector: { labelSelector: { app: 'web' } } })]);
    const injected = admit(pod(), catalog).pod;
    catalog.set(logConfig({ selector: { labelSelector: { app: 'db' } } }));
    expect(running(injected, catalog).pipelines).toEqual([]);
    catalog.set(logConfig());
    expect(running(injected, catalog).pipelines).toHaveLength(1);
    expect([catalog.delete(web), catalog.delete(web)]).toEqual([true, false]);
    expect(running(injected, catalog)).toEqual({ pipelines: [], configs: [], held: [], notes: [] });
  });

  test('names the configs past the limit', () => {
    const { pipelines, notes } = served(
      pod(),
      catalogOf(Array.from({ length: 33 }, (_, n) => logConfig({ name: `c${n + 10}` }))),
    );
    expect(pipelines).toHaveLength(32);
    expect(notes).toMatchObject([{ kind: 'limit', ref: { name: 'c42' } }]);
  });
});

describe('last good versions', () => {
  const good = [
    sink('es', es()),
    interceptor('limit', [{ type: 'rateLimit' }]),
    logConfig({ sinkRef: 'es', interceptorRef: 'limit' }),
  ];

  test.each([
    ['the config breaks', (catalog) => catalog.set(logConfig({ sources: 'a: b' })), 'must hold a list'],
    ['its selector breaks', (catalog) => catalog.set(logConfig({ selector: { type: 'pods' } })), 'did you mean "pod"'],
    ['the Sink breaks', (catalog) => catalog.set(sink('es', { type: 'nope' })), 'its last good version is used'],
    [
      'the Sink goes',
      (catalog) => catalog.delete({ kind: 'Sink', namespace: '', name: 'es' }),
      'there is no Sink "es"',
    ],
    ['the Interceptor breaks', (catalog) => catalog.set(interceptor('limit', '[')), 'its last good version is used'],
    [
      'the Interceptor goes',
      (catalog) => catalog.delete({ kind: 'Interceptor', namespace: '', name: 'limit' }),
      'no Interceptor',
    ],
  ])('keep running when %s', (_, damage, said) => {
    const catalog = catalogOf(good);
    const before = pipelineOf(catalog);
    damage(catalog);
    expect(pipelineOf(catalog)).toEqual(before);
    expect(verdict(catalog).join()).toContain(said);
    for (const object of good) catalog.set(object);
    expect(catalog.verdict(web)).toMatchObject({ problems: [], running: 'current' });
  });

  test('a webhook that never saw one tells the sidecar to keep its own', () => {
    const injected = admit(pod()).pod;
    for (const broken of [logConfig({ sinkRef: 'gone' }), logConfig({ selector: { type: 'pods' } })]) {
      expect(running(injected, catalogOf([broken]))).toMatchObject({ pipelines: [], held: ['lgc_shop_web'] });
    }
  });

  test('an edit replaces only the configs that it concerns, and a status write none', () => {
    const catalog = catalogOf([...good, logConfig({ name: 'other' })]);
    const [other, before] = catalog.select(parsePod(pod())).configs;
    expect(catalog.set({ ...good[2], status: { pods: 1 } })).toBe(false);
    catalog.set(sink('es', es({ index: 'new' })));
    const after = catalog.select(parsePod(pod())).configs;
    expect([after[0] === other, after[1] === before]).toEqual([true, false]);
    expect(after[1].pipeline.sinks[0].options.index).toBe('new');
  });
});

describe('defaults', () => {
  const chain = (objects, defaults) => pipelineOf(catalogOf(objects, { defaults })).interceptors;

  test.each([
    [{ sink: { type: 'dev' }, sinkRef: 'a' }, { sinkRef: 'b' }, ['dev']],
    [{ sinkRef: 'a' }, { sinkRef: 'b' }, ['a']],
    [{ sink: undefined }, { sinkRef: 'b', sink: es() }, ['b']],
    [{ sink: undefined }, { sink: es() }, ['elasticsearch']],
    [{ sinkRefs: ['a', 'dev'] }, { sinkRef: 'b' }, ['a', 'dev']],
    [{ sinkRef: 'b', sinkRefs: ['a', 'b'] }, {}, ['b', 'a']],
    [{ sink: { type: 'dev' }, sinkRefs: ['dev'] }, {}, ['dev_inline', 'dev']],
  ])('%j with %j goes to %j', (pipeline, defaults, names) => {
    const catalog = catalogOf([sink('a'), sink('b'), sink('dev'), logConfig(pipeline)], { defaults });
    expect(pipelineOf(catalog).sinks.map(({ name }) => name)).toEqual(names);
  });

  test('a sink merges with a default of its type and name, less parallelism and the codec’s type', () => {
    const defaults = { sink: es({ compress: true, parallelism: 4, codec: { type: 'raw', beatsFormat: true } }) };
    const merged = (own) => sinkOptions(catalogOf([sink('es', own), logConfig({ sinkRef: 'es' })], { defaults }));
    expect(merged({ type: 'elasticsearch', index: 'own' })).toEqual(
      es({ index: 'own', compress: true, codec: { beatsFormat: true } }),
    );
    expect(merged(es({ name: 'apart' }))).toEqual(es({ name: 'apart' }));
  });

  test('an Interceptor adds to the built-in three, and default interceptors replace them', () => {
    const objects = [
      interceptor('own', [{ type: 'rateLimit' }, { type: 'maxbytes', maxBytes: 9 }]),
      logConfig({ interceptorRef: 'own' }),
    ];
    expect(chain(objects, {}).map(({ type }) => type)).toEqual(['rateLimit', 'maxbytes', 'metric', 'retry']);
    expect(chain(objects, { interceptors: [{ type: 'jsonDecode' }, { type: 'rateLimit', qps: 5 }] })).toEqual([
      { type: 'rateLimit', qps: 5 },
      { type: 'maxbytes', maxBytes: 9 },
      { type: 'jsonDecode' },
    ]);
  });

  test('maps merge deeply, lists do not, and false means false', () => {
    const defaults = {
      sources: [{ type: 'file', fields: { a: 1, b: 1 }, excludeFiles: ['x'], fieldsUnderRoot: true }],
      queue: { batchSize: 5, batchBytes: 6 },
      typePodFields: {},
    };
    const source = { fields: { b: 2 }, excludeFiles: ['own'], fieldsUnderRoot: false };
    const { sources, queue } = pipelineOf(
      catalogOf([logConfig({ source, queue: { type: 'channel', batchSize: 7 } })], { defaults }),
    );
    expect(sources[0].options).toMatchObject({ fields: { a: 1, b: 2 }, excludeFiles: ['own'], fieldsUnderRoot: false });
    expect(queue).toEqual({ type: 'channel', batchSize: 7, batchBytes: 6 });
  });

  test('faults in the defaults are found on their own', () => {
    const check = (defaults) => describeProblems(checkDefaults(catalogOf([], { defaults }).settings));
    expect(check({ sink: es({ username: 'u', password: '${_secret.es.password}' }) })).toEqual([]);
    expect(
      check({ interceptors: [{ type: 'rateLimit', qps: 'many' }], typePodFields: { a: '${_k8s.pod.nam}' } }),
    ).toEqual([
      expect.stringMatching(/^error defaults.interceptors\[0\].qps/),
      expect.stringMatching(/^warning defaults.typePodFields.a: .*did you mean "pod.name"/),
    ]);
  });
});

describe('credentials', () => {
  const login = { username: 'u', password: '${_secret.es.pass.word}' };
  const withSecret = (objects, values) => {
    const catalog = catalogOf(objects, values);
    catalog.setSecret('es', { 'pass.word': 'hunter2' });
    return catalog;
  };

  test.each([
    ['a Sink', [sink('es', es(login)), logConfig({ sinkRef: 'es' })], {}],
    ['a ClusterLogConfig', [clusterLogConfig({ sink: es(login) })], {}],
    ['the defaults', [logConfig({ sink: { type: 'elasticsearch', index: 'own' } })], { sink: es(login) }],
  ])('%s follows a rotated Secret, which stays text', (_, objects, defaults) => {
    const catalog = withSecret(objects, { defaults });
    expect(sinkOptions(catalog).password).toBe('hunter2');
    const awkward = '"\nhosts: [elsewhere]\n$& ${_secret.es.other}';
    catalog.setSecret('es', { 'pass.word': awkward, other: 'x' });
    expect(sinkOptions(catalog)).toMatchObject({ password: awkward, hosts: ['es:9200'] });
  });

  test('a LogConfig cannot name a Secret, however it spells it', () => {
    const sinkText = 'type: elasticsearch\nhosts: [own]\nindex: "\\x24{_secret.es.pass.word}"';
    expect(verdict(withSecret([logConfig({ sink: sinkText })]))).toEqual([
      expect.stringMatching(/^error spec.pipeline.sink.index \(line 3\): .* only in cluster-scoped objects/),
    ]);
  });

  test.each([
    [{ hosts: ['own'] }, login],
    [{ hosts: ['own'] }, { username: 'u', password: 'hunter2' }],
    [{ hosts: ['own'] }, { headers: { Authorization: 'hunter2' } }],
    [{ hosts: ['own'], index: undefined }, { index: 'a-${_secret.es.pass.word}' }],
    [{ insecureSkipVerify: true }, login],
  ])('a LogConfig that sets %j does not inherit %j', (own, credentials) => {
    const catalog = withSecret([logConfig({ sink: { type: 'elasticsearch', ...own } })], {
      defaults: { sink: es(credentials) },
    });
    expect(JSON.stringify(catalog.configs()[0].pipeline ?? {})).not.toContain('hunter2');
    expect(verdict(catalog).join()).toContain("does not get the default sink's");
  });

  test('a LogConfig cannot send the secret of an Interceptor or of the default fields to its own sink', () => {
    const stamp = [{ type: 'transformer', actions: [{ action: 'add(key, ${_secret.es.pass.word})' }] }];
    for (const [pipeline, defaults] of [
      [{ interceptorRef: 'stamp' }, {}],
      [{}, { interceptors: stamp }],
      [{}, { sources: [{ type: 'file', fields: { key: login.password } }] }],
    ]) {
      const objects = [sink('es', es()), interceptor('stamp', stamp)];
      expect(verdict(withSecret([...objects, logConfig(pipeline)], { defaults })).join()).toContain(
        'holds a Secret: use sinkRef',
      );
      expect(
        JSON.stringify(pipelineOf(withSecret([...objects, logConfig({ ...pipeline, sinkRef: 'es' })], { defaults }))),
      ).toContain('hunter2');
    }
  });

  test('no message and no mount shows a secret', () => {
    const catalog = withSecret([
      sink('es', es({ timeout: login.password })),
      clusterLogConfig({ paths: [`/logs/${login.password}/*`] }),
    ]);
    expect(verdict(catalog, { kind: 'Sink', namespace: '', name: 'es' }).join()).toContain(
      'timeout (line 5): is not valid once its Secret is filled in',
    );
    expect(admit(pod(), catalog).said).toContain('works only under "fields"');
  });

  test.each([
    ['field', (list) => sink('es', es(), { allowedNamespaces: [list] })],
    [
      'annotation',
      (list) => ({
        ...sink('es', es()),
        metadata: { name: 'es', annotations: { 'sidecar.loggie.io/allowed-namespaces': list } },
      }),
    ],
  ])('taking a namespace off a Sink’s %s stops its Pods, last good version or not', (_, allowing) => {
    const objects = [sink('open'), logConfig({ sinkRef: 'es' }), clusterLogConfig({ sinkRefs: ['es', 'open'] })];
    const catalog = catalogOf([allowing('shop'), ...objects]);
    const injected = admit(pod(), catalog).pod;
    expect(running(injected, catalog).pipelines).toHaveLength(2);
    catalog.set(allowing('bank'));
    for (const replica of [catalog, catalogOf([allowing('bank'), ...objects])]) {
      const { pipelines, held, notes } = running(injected, replica);
      expect(pipelines).toMatchObject([{ name: 'all', sinks: [{ name: 'open' }] }]);
      expect(held).toEqual([]);
      expect(notes.filter(({ kind }) => kind === 'not-allowed')).toHaveLength(2);
    }
  });
});
