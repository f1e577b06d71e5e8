// Mounts and ids follow the container that is likeliest to write the logs.
import { describe, expect, test } from 'vitest';
import { validate } from '../../../webhook/admission/validate.ts';
import { admit, catalogOf, logConfig, pod, running } from './support.ts';

const withPaths = (paths, source = {}) => catalogOf([logConfig({ paths, source })]);
const volumes = [{ name: 'd', emptyDir: {} }];
const at = (mountPath, more = {}) => [{ name: 'd', mountPath, ...more }];
const as = (id) => ({ runAsUser: id, runAsGroup: id });
const ids = ({ sidecar }) => [sidecar.securityContext.runAsUser, sidecar.securityContext.runAsGroup];
const mountedOver = ({ pod: { spec } }) =>
  [...spec.containers, ...spec.initContainers]
    .filter(
      ({ name, volumeMounts = [] }) => name !== 'tailcar' && volumeMounts.some((one) => one.name === 'tailcar-logs'),
    )
    .map(({ name }) => name);
const inputs = (injected, catalog) =>
  running(injected, catalog).pipelines[0].sources.flatMap((source) => source.inputs);

describe('who is mounted over', () => {
  const seed = { name: 'seed', volumeMounts: at('/seed') };

  test('nobody, where the app has the path on a volume', () => {
    const catalog = withPaths(['/var/log/app/**/*.log']);
    const containers = [{ name: 'app', volumeMounts: at('/var/log/app') }, { name: 'exporter' }];
    const result = admit(pod({ containers, initContainers: [seed, { name: 'migrate' }], volumes }), catalog);
    expect([mountedOver(result), result.warnings, running(result.pod, catalog).notes]).toEqual([[], [], []]);
  });

  test('not an init container that fills a volume below the path', () => {
    const shape = { container: { volumeMounts: at('/var/log/app/web') }, initContainers: [seed, { name: 'migrate' }] };
    expect(mountedOver(admit(pod({ ...shape, volumes }), withPaths(['/var/log/app/**/*.log'])))).toEqual([
      'app',
      'migrate',
    ]);
  });

  test('a container that the source names', () => {
    const containers = [{ name: 'app', volumeMounts: at('/logs') }, { name: 'worker' }];
    const catalog = withPaths(['/logs/*.log'], { containerName: 'worker' });
    expect(mountedOver(admit(pod({ containers, volumes }), catalog))).toEqual(['worker']);
  });

  test.each([
    ['a reader', '/logs/*.log', { name: 'shipper', volumeMounts: at('/logs', { readOnly: true }) }],
    ["a helper's scratch space", '/tmp/shop/*.log', { name: 'helper', volumeMounts: at('/tmp') }],
    ["a mesh's proxy", '/logs/*.log', { name: 'istio-proxy', volumeMounts: at('/logs') }],
  ])('the app, though %s has a volume there', (_, path, other) => {
    const containers = [{ name: 'app' }, { ...other, securityContext: as(9100) }];
    const result = admit(pod({ containers, volumes }), withPaths([path]));
    expect([mountedOver(result), ids(result)]).toEqual([['app'], [undefined, 0]]);
  });

  test('says so when it is the default container that is left alone', () => {
    const result = admit(pod({ containers: [{ name: 'app' }, { name: 'web', volumeMounts: at('/logs') }], volumes }));
    expect(result.warnings).toEqual([
      expect.stringMatching(/not collected from container "app".*"web".*containerName/),
    ]);
  });

  test('a Pod whose helper was mounted over before keeps shipping it', () => {
    const containers = [{ name: 'app', volumeMounts: at('/logs') }, { name: 'worker' }];
    const sources = ['app', 'worker'].map((name) => ({
      type: 'file',
      name,
      paths: ['/logs/*.log'],
      containerName: name,
    }));
    const { pod: injected } = admit(pod({ containers, volumes }), catalogOf([logConfig({ sources })]));
    expect(inputs(injected, withPaths(['/logs/*.log'])).map(({ root }) => root)).toEqual([
      '/tailcar/logs/app',
      '/tailcar/logs/worker',
    ]);
  });

  test.each(['/tmp', '/var/tmp'])('%s itself only with a warning about its mode and its life', (directory) => {
    const result = admit(pod(), withPaths([`${directory}/*.log`]));
    expect(result.warnings).toEqual([
      expect.stringMatching(new RegExp(`has in ${directory}, .*0777.*outlast a restart`)),
    ]);
  });

  test.each([
    ['/var/log/a.log', []],
    ['/var/log/{a,b}.log', []],
    ['/var/log/{a,c}.log', ['app']],
    ['/var/log/*.log', ['app']],
  ])('for %s, where single files are mounts: %j', (path, expected) => {
    const volumeMounts = ['a.log', 'b.log'].flatMap((subPath) => at(`/var/log/${subPath}`, { subPath }));
    const catalog = withPaths([path]);
    const result = admit(pod({ container: { volumeMounts }, volumes }), catalog);
    expect([mountedOver(result), result.warnings.length]).toEqual([expected, expected.length]);
    expect([inputs(result.pod, catalog)[0].paths, running(result.pod, catalog).notes]).toEqual([[path], []]);
  });

  test.each([
    ['HostToContainer', 'HostToContainer'],
    ['Bidirectional', 'HostToContainer'],
    ['None', undefined],
  ])('a mount with the propagation %s is copied with %s', (mountPropagation, expected) => {
    const { logMounts } = admit(pod({ container: { volumeMounts: at('/logs', { mountPropagation }) }, volumes }));
    expect(logMounts.map((mount) => mount.mountPropagation)).toEqual([expected]);
  });
});

describe('whose ids the sidecar takes', () => {
  const exporter = { name: 'exporter', securityContext: as(9100) };
  const proxy = { name: 'istio-proxy', securityContext: as(1337) };
  const chosen = (name) => ({ annotations: { 'kubectl.kubernetes.io/default-container': name } });

  test.each([
    [
      'the app with the volume, which states none',
      [{ name: 'app', volumeMounts: at('/logs') }, exporter],
      {},
      undefined,
    ],
    [
      'the one with the volume, wherever it stands',
      [exporter, { name: 'app', volumeMounts: at('/logs'), securityContext: as(7) }],
      {},
      7,
    ],
    ['the first, with no volume', [{ name: 'app' }, exporter], {}, undefined],
    ['the default container', [exporter, { name: 'app', securityContext: as(7) }], chosen('app'), 7],
    ['the app behind a proxy', [proxy, { name: 'app' }], chosen('istio-proxy'), undefined],
  ])('%s', (_, containers, metadata, id) => {
    expect(ids(admit(pod({ containers, metadata, volumes })))).toEqual([id, id ?? 0]);
  });

  test.each([
    [['stdout'], {}],
    [['/logs/*.log'], { containerName: 'istio-proxy' }],
  ])("never the proxy's, for %j %j", (paths, source) => {
    const containers = [proxy, { name: 'app', securityContext: { runAsUser: 0 } }];
    expect(ids(admit(pod({ containers }), withPaths(paths, source)))).toEqual([undefined, 0]);
  });
});

describe('volumes that Pods share', () => {
  const ownedBy = (kind, name = 'web') => ({ ownerReferences: [{ kind, name, controller: true }], uid: 'u-1' });
  const deployment = ownedBy('ReplicaSet', 'web-5d4f8b7c9');
  const claim = (claimName) => ({ persistentVolumeClaim: { claimName } });
  const sharing = (volume, metadata = deployment, fieldPath = undefined) => {
    const env = fieldPath && [{ name: 'OWN', valueFrom: { fieldRef: { fieldPath } } }];
    const container = { env, volumeMounts: at('/logs', fieldPath && { subPathExpr: '$(OWN)' }) };
    return pod({ metadata, container, volumes: [{ name: 'd', ...volume }], nodeName: 'node-1' });
  };

  test.each([
    [claim('logs'), deployment],
    [{ nfs: { server: 'files', path: '/logs' } }, ownedBy('DaemonSet')],
    [{ csi: { driver: 'smb.csi.k8s.io' } }, ownedBy('Job')],
    [claim('logs'), ownedBy('StatefulSet')],
    [{ hostPath: { path: '/logs' } }, deployment],
  ])('%j is warned about', (volume, metadata) => {
    const type = Object.keys(volume)[0];
    expect(admit(sharing(volume, metadata)).said).toContain(`share the ${type} volume "d", so each ships the others'`);
  });

  test.each([
    ["a StatefulSet's own claim", sharing(claim('d-web-0'), ownedBy('StatefulSet'))],
    ["a DaemonSet's hostPath", sharing({ hostPath: { path: '/logs' } }, ownedBy('DaemonSet'))],
    ["a DaemonSet's directory per node", sharing(claim('logs'), ownedBy('DaemonSet'), 'spec.nodeName')],
    ['a sub-path with the name', sharing(claim('logs'), deployment, 'metadata.name')],
    ['an ephemeral claim', sharing({ ephemeral: { volumeClaimTemplate: {} } })],
  ])('%s is not', (_, shape) => {
    expect(admit(shape).warnings).toEqual([]);
  });

  test.each([
    ['/logs/${_k8s.pod.name}/*.log', '/logs/web-0/*.log'],
    ['/logs/${_k8s.pod.name}*.log', '/logs/web-0*.log'],
    ['/logs/${_k8s.pod.namespace}/${_k8s.pod.uid}/${_k8s.pod.container.name}.log', '/logs/shop/u-1/app.log'],
  ])('%s names the Pod', (path, filled) => {
    const catalog = withPaths([path]);
    const result = admit(sharing(claim('logs')), catalog);
    expect([result.warnings, validate(logConfig({ paths: [path] }), catalog)]).toEqual([[], []]);
    expect(inputs(result.pod, catalog)).toMatchObject([{ paths: [filled] }]);
    expect(admit(pod(), catalog).pod.spec.containers[0].volumeMounts).toMatchObject([{ mountPath: '/logs' }]);
  });

  test.each(['$(POD_NAME)', '${_k8s.pod.nme}', '${HOSTNAME}'])('%s is said not to be filled in', (variable) => {
    const config = logConfig({ paths: [`/logs/${variable}/*.log`] });
    const catalog = catalogOf([config]);
    const [problem] = validate(config, catalog);
    expect([problem.severity, problem.line]).toEqual(['warning', 4]);
    expect(problem.message).toContain(`${variable} is not filled in`);
    expect(problem.message).toContain('${_k8s.pod.name}');
    expect(JSON.stringify(admit(pod(), catalog).pod)).not.toContain(variable);
  });

  test.each([
    [deployment, 'metadata.name', []],
    [ownedBy('StatefulSet'), 'metadata.uid', []],
    [ownedBy('StatefulSet'), 'metadata.name', ['/logs']],
  ])('offsets are kept only where a later Pod finds them: %j, %s', (metadata, field, durable) => {
    const result = admit(sharing({ hostPath: { path: '/logs' } }, metadata, field));
    expect(inputs(result.pod, withPaths(['/logs/*.log']))).toMatchObject([{ durable }]);
    expect(result.logMounts[0].readOnly).toBe(durable.length === 0 || undefined);
  });
});

test('paths past the limit of mounts are named before any advice, and also for the running Pod', () => {
  const paths = (from, length) => Array.from({ length }, (_, n) => `/data${from + n}/*.log`);
  const sources = [paths(0, 33), paths(33, 33)].map((list, n) => ({ type: 'file', name: `s${n}`, paths: list }));
  const catalog = catalogOf([logConfig({ sources })]);
  const result = admit(pod({ options: { 'log-levl': 'debug' } }), catalog);
  expect(result.warnings[0]).toMatch(
    /at most 64 log mounts.*: \/data64\/\*\.log of container "app", \/data65\/\*\.log/,
  );
  expect(result.warnings.at(-1)).toMatch(/\d+ more warnings/);
  expect(running(result.pod, catalog).notes).toMatchObject(
    [64, 65].map((n) => ({ kind: 'unreadable-path', message: expect.stringContaining(`not collected: /data${n}/`) })),
  );
});
