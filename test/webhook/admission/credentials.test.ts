// Where credentials may go, and what may be said about them.
import { describe, expect, test } from 'vitest';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { validate } from '../../../webhook/admission/validate.ts';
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

const secret = '${_secret.bank.password}';
const es = (options) => ({ type: 'elasticsearch', hosts: ['es:9200'], index: 'logs', ...options });
const login = { username: 'u', password: 'hunter2' };
const regex = (pattern) => [{ type: 'transformer', actions: [{ action: 'regex(body)', pattern }] }];
const judge = (object, catalog = catalogOf([]), old = undefined) =>
  describeProblems(validate(object, catalog, [], old));
const ref = ({ kind, metadata }) => ({ kind, namespace: metadata.namespace ?? '', name: metadata.name });

function holding(password, objects = [], values = {}) {
  const catalog = catalogOf(objects, values);
  catalog.setSecret('bank', { password });
  return catalog;
}

describe("a Secret's value", () => {
  const values = ['correct-horse-battery-staple-123', '?P<a>x)', '5s', '(', 'dev', 'http://a', 'x', '', 'UPPER case'];
  const askers = [
    interceptor('a', regex(`(${secret}`)),
    interceptor('a', regex(`(?P<a>[${secret}-z])`)),
    interceptor('a', [{ type: 'transformer', actions: [{ action: `${secret}(a)` }] }]),
    interceptor('a', [{ type: secret }]),
    sink('a', { type: secret }),
    sink('a', es({ timeout: secret })),
    sink('a', es({ hosts: [secret], index: secret })),
    clusterLogConfig({ sink: es({ timeout: secret }) }),
    clusterLogConfig({ interceptors: regex(`(${secret}`) }),
    clusterLogConfig({ interceptors: [{ type: 'rateLimit', belongTo: [secret] }] }),
    clusterLogConfig({ sink: { type: 'http', url: secret, headers: { a: secret } } }),
  ];

  test.each(askers)('neither decides nor shows in the verdict at apply: %#', (object) => {
    expect(new Set(values.map((value) => judge(object, holding(value)).join())).size).toBe(1);
  });

  test.each(askers)('shows in no status, not even a piece: %#', (object) => {
    const { problems } = holding(values[0], [object]).verdict(ref(object));
    expect(describeProblems(problems).join()).not.toMatch(/correct|horse|staple/);
  });

  test('that is not valid is named by its field in the status, and changes no reply about what uses it', () => {
    const objects = [sink('es', es({ timeout: secret })), logConfig({ sinkRef: 'es' })];
    const [good, bad] = [holding('5s', objects), holding('soon', objects)];
    expect(describeProblems(bad.verdict(ref(objects[0])).problems)).toEqual([
      expect.stringMatching(/^error spec.sink.timeout \(line 5\): is not valid once its Secret is filled in/),
    ]);
    expect(judge(objects[1], bad)).toEqual(judge(objects[1], good));
    expect(admit(pod(), bad)).toEqual(admit(pod(), good));
  });

  test('hides no other fault of its object', () => {
    expect(judge(sink('a', es({ ...login, password: secret, timeout: 'soon' })), holding('x'))).toEqual([
      expect.stringContaining('"soon" is not a duration'),
    ]);
  });
});

describe('allowedNamespaces', () => {
  const allowing = (allowedNamespaces) => sink('es', es(login), { allowedNamespaces });
  const annotated = (name, value = 'bank') => ({
    ...sink('es', es(login)),
    metadata: { name: 'es', annotations: { [name]: value } },
  });
  const sentWith = (catalog) => JSON.stringify(running(admit(pod()).pod, catalog).pipelines);

  test.each([
    [undefined, true],
    [[], true],
    [['*'], true],
    [['-'], false],
    [['bank'], false],
  ])('%j sends the credential to shop: %s', (list, isSent) => {
    expect(sentWith(catalogOf([allowing(list), clusterLogConfig({ sinkRef: 'es' })])).includes('hunter2')).toBe(isSent);
  });

  test('an empty list gets a warning, and an edit that empties one is refused', () => {
    expect(judge(allowing([]))).toEqual([expect.stringMatching(/^warning .*is empty, which allows all/)]);
    for (const emptied of [[], undefined, null]) {
      expect(judge(allowing(emptied), undefined, allowing(['bank']))).toEqual([
        expect.stringMatching(/^error spec.allowedNamespaces: .*\["\*"\] for all.*\["-"\] for none/),
      ]);
    }
    expect(judge(allowing(['*']), undefined, allowing(['bank']))).toEqual([]);
    expect(judge(allowing(undefined), undefined, allowing(['*']))).toEqual([]);
  });

  test.each([
    ['misspelt', sink('es', es(login), { allowedNamespace: ['bank'] })],
    ['renamed', sink('es', es(login), { namespaces: ['bank'] })],
    ['indented into the sink', sink('es', es({ ...login, allowedNamespaces: ['bank'] }))],
    ['no list', allowing('bank')],
    ['a misspelt annotation', annotated('sidecar.loggie.io/allowed-namespace')],
    ['an annotation with another prefix', annotated('loggie.io/allowedNamespaces')],
  ])('%s, it is refused, and if stored all the same it opens nothing', (_, typo) => {
    expect(judge(typo)).toEqual([expect.stringMatching(/^error /)]);
    for (const history of [[typo], [allowing(['bank']), typo]]) {
      expect(sentWith(catalogOf([...history, clusterLogConfig({ sinkRef: 'es' })]))).toBe('[]');
    }
  });

  test('binds an Interceptor too, and no pipeline runs without it', () => {
    const stamp = interceptor('stamp', [{ type: 'transformer', actions: [{ action: `add(key, ${secret})` }] }]);
    const limited = { ...stamp, spec: { ...stamp.spec, allowedNamespaces: ['bank'] } };
    const users = [logConfig, clusterLogConfig].map((make) => make({ sinkRef: 'dev', interceptorRef: 'stamp' }));
    const catalog = holding('hunter2', [sink('dev'), stamp, ...users]);
    expect(sentWith(catalog)).toContain('hunter2');
    catalog.set(limited);
    for (const replica of [catalog, holding('hunter2', [sink('dev'), limited, ...users])]) {
      expect(running(admit(pod()).pod, replica)).toMatchObject({ pipelines: [], held: [] });
    }
    expect(judge(users[0], catalog)).toEqual([expect.stringMatching(/^error .*Interceptor "stamp" does not list/)]);
  });
});

describe("the default sink's credentials", () => {
  const defaults = { sink: es({ ...login, deadLetter: { type: 'http', url: 'http://a', ...login } }) };
  const sent = (objects) => JSON.stringify(served(pod(), catalogOf(objects, { defaults })).pipelines[0].sinks);

  test.each([
    [{ index: 'own' }, true],
    [{ hosts: ['es:9200'] }, true],
    [{ hosts: ['elsewhere:9200'] }, false],
    [{ insecureSkipVerify: true }, false],
    [{ deadLetter: { type: 'http', url: 'http://elsewhere' } }, false],
  ])('go to a sink that sets %j: %s', (options, inherits) => {
    const own = { type: 'elasticsearch', ...options };
    for (const objects of [
      [sink('es', own), logConfig({ sinkRef: 'es' })],
      [clusterLogConfig({ sink: own })],
      [logConfig({ sink: own })],
    ]) {
      expect(sent(objects).includes('hunter2')).toBe(inherits);
    }
  });
});

describe('a selector that would select more than was meant', () => {
  const beside = (extra) => ({ ...clusterLogConfig(), spec: { ...clusterLogConfig().spec, ...extra } });
  const selects = (config) =>
    catalogOf([config])
      .select(parsePod(pod()))
      .configs.some(({ pipeline }) => pipeline);

  test.each([
    [beside({ workload_selector: [{ type: ['Deployment'] }] }), 'belongs in spec.selector'],
    [beside({ namespaceSelector: ['bank'] }), 'belongs in spec.selector'],
    [beside({ allowedNamespaces: ['bank'] }), 'belongs in the spec of a Sink'],
    [logConfig({ labelSelector: { app: 'db' } }), 'belongs in spec.selector'],
    [clusterLogConfig({ selector: { namespaceSelecter: ['bank'] } }), 'did you mean "namespaceSelector"'],
    [clusterLogConfig({ selector: { workloadSelector: [{ names: ['db'] }] } }), 'unknown key'],
  ])('is refused and selects nothing: %#', (config, said) => {
    expect(judge(config)).toEqual([expect.stringMatching(new RegExp(`^error .*${said}`))]);
    expect(selects(config)).toBe(false);
  });

  test("Loggie's spelling nameSpaceSelector is honoured", () => {
    const only = (name) =>
      clusterLogConfig({ selector: { type: 'workload', workload_selector: [{ nameSpaceSelector: [name] }] } });
    expect([judge(only('shop')), selects(only('shop')), selects(only('bank'))]).toEqual([[], true, false]);
  });
});

test("forbiddenSinkTypes binds a LogConfig's own sinks, and no admin's", () => {
  const file = { type: 'file', filename: '/tailcar/logs/app/logs/app.conf' };
  const catalog = catalogOf([sink('files', file)], { forbiddenSinkTypes: ['file'] });
  expect(judge(logConfig({ sink: file }))).toEqual([]);
  for (const own of [file, es({ deadLetter: file })]) {
    expect(judge(logConfig({ sink: own }), catalog).join()).toMatch(/error .*type \(line \d\).*forbiddenSinkTypes/);
  }
  for (const allowed of [logConfig({ sinkRef: 'files' }), clusterLogConfig({ sink: file })]) {
    expect(judge(allowed, catalog)).toEqual([]);
  }
});

test.each([{ sigv4: { region: 'eu-west-1' } }, { bearerTokenFile: '/vault/secrets/a' }])(
  "a LogConfig's own sink may not borrow the Pod's credentials with %j, and an admin's may",
  (options) => {
    const own = logConfig({ sink: es(options) });
    expect(judge(own)).toEqual([expect.stringMatching(/^error .*a LogConfig may /)]);
    expect(running(admit(pod()).pod, catalogOf([own])).pipelines).toEqual([]);
    for (const admins of [sink('es', es(options)), clusterLogConfig({ sink: es(options) })]) {
      expect(judge(admins).join()).not.toMatch(/^error/);
    }
  },
);
