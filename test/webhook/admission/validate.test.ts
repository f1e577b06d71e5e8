import { expect, test } from 'vitest';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { validate } from '../../../webhook/admission/validate.ts';
import { catalogOf, clusterLogConfig, describeProblems, interceptor, logConfig, pod, sink } from './support.ts';

const catalog = catalogOf([sink('central'), sink('closed', { type: 'dev' }, { allowedNamespaces: ['bank'] })]);
const source = '- type: file\n  name: app\n  paths: [/logs/*.log]\n';
const nativeList = logConfig();
nativeList.spec.pipeline.sources = [{ type: 'file' }];

test.each([
  [
    logConfig({ sources: `${source}  multi:\n    pattern: "("` }),
    /^error spec.pipeline.sources\[0\].multi.pattern \(line 5\)/,
  ],
  [
    logConfig({ sources: `${source}  readFromTial: true` }),
    /^warning .*readFromTial \(line 4\).*did you mean "readFromTail"/,
  ],
  [logConfig({ sources: `${source}${source}` }), /^error spec.pipeline.sources\[1\].name \(line 5\): another source/],
  [logConfig({ sources: `${source}\tfields: {}` }), /^error spec.pipeline.sources \(line 4\): invalid YAML/],
  [logConfig({ sources: '' }), /^error spec.pipeline.sources: at least one/],
  [logConfig({ sources: `#${'x'.repeat(300_000)}` }), /^error spec.pipeline.sources: is larger than/],
  [nativeList, /^error spec.pipeline.sources: must be a string that holds YAML/],
  [
    logConfig({ sink: '# where to\ntype: elasticsaerch' }),
    /^error spec.pipeline.sink.type \(line 2\).*did you mean "elasticsearch"/,
  ],
  [logConfig({ sink: undefined }), /^error spec.pipeline: names no sink/],
  [
    logConfig({ sinkRef: 'centrl' }),
    /^warning spec.pipeline.sinkRef: there is no Sink "centrl"; did you mean "central"/,
  ],
  [logConfig({ sinkRefs: ['central', 'closed'] }), /^error spec.pipeline.sinkRefs\[1\]: .*allowedNamespaces/],
  [logConfig({ sink: 'type: dev', sinkRef: 'central' }), /^warning spec.pipeline.sinkRef: has no effect/],
  [logConfig({ interceptorRef: 'absent' }), /^warning spec.pipeline.interceptorRef: there is no Interceptor/],
  [
    logConfig({ interceptors: '- type: metric\n- type: rateLimit\n  qps: fast' }),
    /^error spec.pipeline.interceptors\[1\].qps \(line 3\)/,
  ],
  [logConfig({ queue: 'batchSize: 10MB' }), /^error spec.pipeline.queue.batchSize \(line 1\)/],
  [
    logConfig({ selector: { labelSelectr: {} } }),
    /^warning spec.selector.labelSelectr: .*did you mean "labelSelector"/,
  ],
  [logConfig({ selector: { cluster: 'eu' } }), /^warning spec.selector.cluster: .*no Pod is selected/],
  [
    logConfig({ source: { typePodFields: { a: '${_k8s.node.nme}' } } }),
    /^warning .*typePodFields.a .*did you mean "node.name"/,
  ],
  ...['node', 'cluster', 'vm'].map((type) => [
    clusterLogConfig({ selector: { type }, sources: '- type: kubeEvent' }),
    /^warning spec.selector.(type: a sidecar does not serve|cluster: the chart's aggregators has no)/,
  ]),
  [sink('a', '- type: dev'), /^error spec.sink \(line 1\): must hold a map/],
  [sink('a', ''), /^error spec.sink: is empty/],
  [sink('a', 'type: sls'), /^error spec.sink.type \(line 1\): "sls" .*supported: .*kafka/],
  [
    sink('a', 'type: dev\nprintEventsInterval: ${_secret.a.b}'),
    /^warning spec.sink.printEventsInterval \(line 2\): no Secret "a"/,
  ],
  [
    interceptor('a', '- type: metric\n- type: ratelimit'),
    /^error spec.interceptors\[1\].type \(line 2\).*did you mean "rateLimit"/,
  ],
  [{ kind: 'Sink', metadata: { name: 'a' } }, /^error spec: must be a map/],
  [null, /^error /],
])('verdict %#', (object, expected) => {
  expect(describeProblems(validate(object, catalog))).toEqual([expect.stringMatching(expected)]);
});

test('judging an object changes nothing', () => {
  expect(validate(logConfig({ sinkRef: 'central' }), catalog)).toEqual([]);
  expect(catalog.configs()).toEqual([]);
});

test.each([
  ['ReplicaSet', undefined, 1],
  ['ReplicaSet', 'metadata.namespace', 1],
  ['ReplicaSet', 'metadata.name', 0],
  ['DaemonSet', undefined, 0],
])('a hostPath under a %s, kept apart by %s, gets %i warnings', (kind, fieldPath, count) => {
  const replica = pod({
    metadata: { ownerReferences: [{ kind, name: 'web-5d4f8b7c9' }] },
    container: {
      env: [{ name: 'DIR', valueFrom: { fieldRef: { fieldPath } } }],
      volumeMounts: [{ name: 'host', mountPath: '/logs', subPathExpr: fieldPath && '$(DIR)' }],
    },
    volumes: [{ name: 'host', hostPath: { path: '/data' } }],
  });
  const problems = describeProblems(validate(logConfig(), catalog, [parsePod(replica), parsePod(replica)]));
  expect(problems).toEqual(Array(count).fill(expect.stringMatching(/^warning .*Deployment "web".*subPathExpr/)));
});
