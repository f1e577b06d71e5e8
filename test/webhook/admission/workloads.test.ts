// Pods that are not the plain kind: with sidecars of their own, for Windows, restored, or on the node's network.
import { describe, expect, test } from 'vitest';
import { admit, catalogOf, logConfig, pod, sink } from './support.ts';

const sendingTo = (host, values = {}) =>
  catalogOf([logConfig({ sink: { type: 'elasticsearch', hosts: [host], index: 'logs' } })], values);
const variable = ({ sidecar }, name) => sidecar.env.find((one) => one.name === `TAILCAR_${name}`)?.value;

describe('start order', () => {
  const order = (result) => result.pod.spec.initContainers.map(({ name }) => name).join(' ');
  const beside = (own, spec = {}) =>
    pod({ initContainers: [{ name: 'own', restartPolicy: 'Always', ...own }, { name: 'migrate' }], ...spec });
  const logsOn = (source) => ({
    container: { volumeMounts: [{ name: 'd', mountPath: '/logs' }] },
    volumes: [{ name: 'd', ...source }],
  });

  test.each(['127.0.0.1:9200', 'http://localhost:9200', 'http://[::1]:9200', '${_env.HOST}'])(
    'follows a native sidecar that may be the sink at %s',
    (host) => {
      expect(order(admit(beside(), sendingTo(host)))).toBe('own tailcar migrate');
    },
  );

  test.each([
    ['a tunnel', { securityContext: { capabilities: { add: ['NET_ADMIN'] } } }, {}],
    ['a privileged helper', { securityContext: { privileged: true } }, {}],
    ['the helper of a CSI volume', {}, logsOn({ csi: { driver: 'gcsfuse.csi.storage.gke.io' } })],
    ['the helper of a claim', { name: 'gke-gcsfuse-sidecar' }, logsOn({ persistentVolumeClaim: { claimName: 'c' } })],
  ])('follows %s', (_, own, spec) => {
    expect(order(admit(beside(own, spec), sendingTo('search.example.com')))).toMatch(/^\S+ tailcar migrate$/);
  });

  test('warns of a sink that an ordinary container serves', () => {
    const containers = [{ name: 'app' }, { name: 'forwarder' }];
    const said = (spec, host = 'localhost:9200') => admit(pod({ containers, ...spec }), sendingTo(host)).said;
    expect(said({})).toMatch(/is in the Pod, and its container stops before.*restartPolicy: Always/);
    expect(said({}, 'search.example.com')).toBe('');
    expect(said({ initContainers: [{ name: 'own', restartPolicy: 'Always' }] })).toBe('');
  });

  test('outlives a native sidecar that it does not need, and so ships its last lines', () => {
    expect(order(admit(beside(), sendingTo('search.example.com')))).toBe('tailcar own migrate');
  });

  test.each([
    ['migrate', 'own migrate tailcar', 0],
    ['', 'tailcar own migrate', 0],
    ['absent', 'own tailcar migrate', 1],
  ])('start-after: "%s"', (name, expected, warnings) => {
    const result = admit(beside({}, { options: { 'start-after': name } }), sendingTo('127.0.0.1:9200'));
    expect([order(result), result.warnings.length]).toEqual([expected, warnings]);
  });
});

describe('Windows', () => {
  const os = (operator, ...values) => ({ key: 'kubernetes.io/os', operator, values });
  const requiring = (...terms) => {
    const nodeSelectorTerms = terms.map((term) => ({ matchExpressions: [term] }));
    return { affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } } } };
  };
  const user = { securityContext: { windowsOptions: { runAsUserName: 'ContainerUser' } } };

  test.each([
    { hostNetwork: true, container: { securityContext: { windowsOptions: { hostProcess: true } } } },
    { hostNetwork: true, securityContext: { windowsOptions: { hostProcess: true } } },
    user,
    requiring(os('In', 'windows')),
    requiring(os('NotIn', 'linux')),
    requiring(os('In', 'windows'), { key: 'node.kubernetes.io/windows-build', operator: 'Exists' }),
    { nodeSelector: { 'node.kubernetes.io/windows-build': '10.0.20348' } },
    { nodeSelector: { 'beta.kubernetes.io/os': 'windows' } },
    { nodeSelector: { 'cloud.google.com/gke-os-distribution': 'windows_ltsc' } },
    { runtimeClassName: 'windows-2022' },
    { container: { image: 'mcr.microsoft.com/windows/servercore/iis' } },
    { container: { image: 'python:3-windowsservercore-ltsc2022' } },
    { container: { command: ['powershell.exe', '-File', 'run.ps1'] } },
    { container: { workingDir: 'C:\\app' } },
    { container: { volumeMounts: [{ name: 'd', mountPath: 'C:\\logs' }] } },
  ])('skips %j', (shape) => {
    expect(admit(pod(shape)).reason).toBe('windows');
  });

  test.each([
    [requiring(os('NotIn', 'windows')), 0],
    [{ ...user, nodeSelector: { 'kubernetes.io/os': 'linux' } }, 0],
    [{ securityContext: { windowsOptions: {} } }, 0],
    [{ container: { image: 'shop/windows/catalog:1', command: ['mono', 'shop.exe'] } }, 0],
    [{ tolerations: [{ key: 'os', value: 'windows' }] }, 1],
    [requiring(os('In', 'linux', 'windows')), 1],
    [requiring(os('In', 'linux'), os('In', 'windows')), 1],
  ])('injects %j, with %i warnings', (shape, warnings) => {
    const result = admit(pod(shape));
    expect([result.outcome, result.warnings.length]).toEqual(['injected', warnings]);
  });
});

describe('a Pod that comes with the sidecar', () => {
  const install = (name, ip) => {
    const urls = { config: `https://tailcar.${name}.svc`, relay: 'https://relay.logs.svc' };
    const sidecar = { image: { repository: `${name}/sidecar` } };
    const serviceAddresses = { [`tailcar.${name}.svc`]: ip, 'relay.logs.svc': ip };
    const catalog = catalogOf([logConfig()], { urls, sidecar });
    return (raw) => admit(raw, catalog, {}, { caBundle: `CA of ${name}`, serviceAddresses });
  };
  const [old, current] = [install('old', '192.0.2.1'), install('new', '192.0.2.2')];

  test.each(['native', 'plain'])("gets this installation's CA, addresses and image: %s", (mode) => {
    const raw = pod({ hostNetwork: true, options: { mode } });
    const restored = current(old(raw).pod);
    expect(restored.sidecar).toEqual(current(raw).sidecar);
    expect(restored.pod.spec.hostAliases).toEqual(expect.arrayContaining(current(raw).pod.spec.hostAliases));
    expect(JSON.stringify(restored.pod.spec.hostAliases)).not.toContain('192.0.2.1","hostnames":["relay');
    expect(restored.said).toContain("this installation's addresses, CA, image");
    expect(current(restored.pod)).toMatchObject({ reason: 'already-injected', warnings: [] });
  });

  test('keeps the image that its annotation or another webhook has chosen', () => {
    expect(current(old(pod({ options: { image: 'own:1' } })).pod).sidecar.image).toBe('own:1');
    const mirrored = current(pod());
    mirrored.sidecar.image = 'mirror/sidecar:1';
    expect(current(mirrored.pod).reason).toBe('already-injected');
  });
});

describe("a Pod without the cluster's DNS", () => {
  const serviceAddresses = {
    'tailcar.tailcar-system.svc': '192.0.2.1',
    'tailcar-relay.tailcar-system.svc': '192.0.2.2',
  };
  const said = (spec, catalog) => admit(pod(spec), catalog, {}, { serviceAddresses }).said;

  test.each([
    'search:9200',
    'search.logging:9200',
    'es.elk',
    'es-0.es.elk',
    'https://search.default.svc',
    'search.a.svc.cluster.local.',
  ])('is told that %s will not resolve', (host) => {
    expect(said({ hostNetwork: true }, sendingTo(host))).toMatch(/LogConfig shop\/web.*ClusterFirstWithHostNet/);
    expect(said({ hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' }, sendingTo(host))).toBe('');
  });

  test.each(['logs.example.com', 'es-0.example.com', 'example.de', 'example.com', '192.0.2.9:9200', 'localhost:9200'])(
    'can reach %s',
    (host) => {
      expect(said({ hostNetwork: true }, sendingTo(host))).toBe('');
    },
  );

  test("learns nothing of a Secret's value", () => {
    const replies = ['search.a.svc', '127.0.0.1', 'example.com'].map((host) => {
      const catalog = catalogOf([logConfig({ sinkRef: 'es' })]);
      catalog.setSecret('es', { host });
      catalog.set(sink('es', { type: 'elasticsearch', hosts: ['${_secret.es.host}'], index: 'logs' }));
      const { patch, warnings } = admit(
        pod({ hostNetwork: true, initContainers: [{ name: 'own', restartPolicy: 'Always' }] }),
        catalog,
      );
      return JSON.stringify([patch, warnings]);
    });
    expect(new Set(replies).size).toBe(1);
  });
});

test("the wait at shutdown is the chart's, or the annotation's", () => {
  const seconds = (options, sidecar) =>
    variable(admit(pod({ options }), sendingTo('es', { sidecar })), 'SHUTDOWN_SECONDS');
  expect(seconds({}, {})).toBe('25');
  expect(seconds({}, { shutdownSeconds: 5 })).toBe('5');
  expect(seconds({ 'shutdown-seconds': '300' }, { shutdownSeconds: 5 })).toBe('300');
  expect(seconds({ 'shutdown-seconds': '0' }, {})).toBe('25');
});

describe("the node's logs", () => {
  const options = { 'stdout-mode': 'node', image: 'own:1' };
  const stdout = (values) => catalogOf([logConfig({ paths: ['stdout'] })], values);

  test('are not added by an annotation that the chart forbids', () => {
    const catalog = stdout({ sidecar: { forbiddenAnnotations: ['stdout-mode', 'image'] } });
    const result = admit(pod({ options }), catalog);
    expect(result.pod.spec).toEqual(admit(pod(), catalog).pod.spec);
    expect(result.warnings).toEqual(
      Object.keys(options).map((key) => expect.stringMatching(`${key} is ignored.*forbidden`)),
    );
  });

  test('never take a name that a container mounts', () => {
    const container = { volumeMounts: [{ name: 'tailcar-node-logs', mountPath: '/all' }] };
    const { volumes } = admit(pod({ options, container }), stdout()).pod.spec;
    expect(volumes.filter(({ hostPath }) => hostPath).map(({ name }) => name)).toEqual(['tailcar-node-logs-2']);
  });
});
