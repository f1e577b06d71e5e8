import { expect, test } from 'vitest';
import { agentSourcesFor } from '../../../src/cluster/resolve/agent-sources.ts';
import { Catalog } from '../../../src/cluster/resolve/catalog.ts';
import { parsePod } from '../../../src/cluster/resources/pod.ts';
import { parseSettings } from '../../../src/cluster/settings.ts';
import { logConfigObject, sinkObject } from '../../support/replicas.ts';
import { plainPod } from './support.ts';

const kubelet = '/var/lib/kubelet/pods/uid';
const env = [
  { name: 'POD', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
  { name: 'HIDDEN', valueFrom: { secretKeyRef: { name: 'a', key: 'b' } } },
  { name: 'UP', value: '..' },
];

function resolve(raw, { source = {}, kind = 'LogConfig', values = {}, backing = undefined } = {}) {
  const catalog = new Catalog(parseSettings({ agent: { enabled: true, podLogs: { enabled: true } }, ...values }).value);
  catalog.set(sinkObject('main', { type: 'dev' }));
  catalog.set({ ...logConfigObject('web', { source }), kind });
  const pod = parsePod({ ...raw, metadata: { ...raw.metadata, uid: 'uid' } });
  const { sources, notes } = agentSourcesFor(pod, catalog, () => backing, catalog.select(pod));
  const all = [...sources.values()].flat();
  return { sources: all, inputs: all.flatMap(({ inputs }) => inputs), notes: notes.map(({ message }) => message) };
}

function located(volume, mount = {}, options = {}) {
  const volumeMounts = [
    { name: 'config', mountPath: '/etc/app' },
    { name: 'logs', mountPath: '/logs/', ...mount },
  ];
  const volumes = [
    { name: 'config', configMap: { name: 'app' } },
    { name: 'logs', ...volume },
  ];
  const { inputs, notes } = resolve(plainPod('web-1', { volumes, container: { env, volumeMounts } }), options);
  return notes[0] ?? inputs[0].mounts[0].locations.map(({ directory, subPath }) => `${directory} + ${subPath}`).join();
}

const emptyDir = `${kubelet}/volumes/kubernetes.io~empty-dir/logs`;
const bound = `${kubelet}/volume-subpaths/logs/app/1 + `;
const host = (path) => ({ hostPath: { path } });

test.for([
  [{}, {}, `${emptyDir} + `],
  [{ emptyDir: {} }, { subPath: 'a/./b/' }, `${emptyDir} + a/b`],
  [{ emptyDir: {} }, { subPathExpr: 'x/$(POD)' }, `${emptyDir} + x/web-1`],
  [{ emptyDir: {} }, { subPathExpr: '$(HIDDEN)' }, bound],
  [{ emptyDir: {} }, { subPathExpr: '$(UP)/other' }, bound],
  [{ nfs: { server: 'a', path: '/' } }, {}, `${kubelet}/volumes/kubernetes.io~nfs/logs + `],
  [host('/data/log'), { subPathExpr: '$(POD)' }, bound],
  [host('/var/log/apps'), { subPathExpr: '$(POD)' }, '/var/log/apps + web-1'],
  [host('/var/log'), {}, expect.stringContaining('a LogConfig reads no whole hostPath')],
  [host('/var/log'), { subPath: '.' }, expect.stringContaining('a LogConfig reads no whole hostPath')],
  [{ flexVolume: { driver: 'a' } }, {}, expect.stringContaining('use a sidecar')],
  [{ secret: { secretName: 'a' } }, {}, expect.stringContaining('the agent is never given')],
])('the volume %j mounted with %j', ([volume, mount, expected]) => {
  expect(located(volume, mount)).toEqual(expected);
});

test('a whole hostPath needs a ClusterLogConfig or a claim, and a place in agent.hostPaths', () => {
  const kind = 'ClusterLogConfig';
  expect(located(host('/var/log/apps'), {}, { kind })).toBe('/var/log/apps + ');
  expect(located(host('/var/logs'), {}, { kind })).toContain("add /var/logs to the chart's agent.hostPaths");
  const claim = { persistentVolumeClaim: { claimName: 'data' } };
  const backing = (path) => ({ backing: { name: 'pv', type: 'hostPath', path } });
  expect(located(claim, {}, backing('/var/log/pv'))).toBe('/var/log/pv + ');
  expect(located(claim, {}, backing('/opt/local/pv'))).toContain('add /opt/local to');
});

test('a Secret that is mounted among the logs is hidden, and a volume that containers share is read once', () => {
  const volumeMounts = [
    { name: 'logs', mountPath: '/logs' },
    { name: 'key', mountPath: '/logs/key' },
  ];
  const volumes = [{ name: 'logs' }, { name: 'key', secret: { secretName: 'key' } }];
  const pod = plainPod('web-1', { volumes, container: { volumeMounts } });
  pod.spec.containers.push({ ...pod.spec.containers[0], name: 'twin' }, { name: 'helper' });
  const { sources, inputs, notes } = resolve(pod, { source: { paths: ['/logs/**'] } });
  expect([sources.map(({ container }) => container), notes]).toEqual([['app'], []]);
  expect(inputs[0].mounts[1]).toEqual({ mountPath: '/logs/key', locations: [] });
});

test('a path on no volume needs rootFsCollectionEnabled, and its note names the ways out', () => {
  const pod = plainPod('web-1', { status: { containerStatuses: [{ name: 'app', containerID: 'containerd://abc' }] } });
  const source = { paths: ['/app/logs/*.log'] };
  expect(resolve(pod, { source })).toMatchObject({
    inputs: [],
    notes: [expect.stringMatching(/emptyDir at \/app\/logs, give the Pod a sidecar, or set rootFsCollectionEnabled/)],
  });
  expect(resolve(pod, { source, values: { rootFsCollectionEnabled: true } })).toMatchObject({
    inputs: [{ kind: 'podRootfs', containerId: 'abc', hidden: ['/proc', '/sys', '/dev', '/logs'] }],
    notes: [],
  });
});

test.for([
  ['abc123', 'abc123'],
  ['x/../../bank_db_1', 'uid'],
])("the mirror annotation %s names only the Pod's own stdout directory", ([mirror, uid]) => {
  const pod = plainPod('web-1', { annotations: { 'kubernetes.io/config.mirror': mirror } });
  expect(resolve(pod, { source: { paths: ['/logs/a', 'stdout'] } }).inputs).toMatchObject([
    { mounts: [{ locations: [{ directory: emptyDir }] }] },
    { directory: `/var/log/pods/shop_web-1_${uid}/app` },
  ]);
});

test("a source that adds the Pod's address waits for it, unless the Pod has ended", () => {
  const source = { typePodFields: { ip: '${_k8s.pod.ip}' } };
  const count = (status) => resolve(plainPod('web-1', { status }), { source }).sources.length;
  expect([{ phase: 'Pending' }, { podIP: '10.0.0.1' }, { phase: 'Failed' }].map(count)).toEqual([0, 1, 1]);
});
