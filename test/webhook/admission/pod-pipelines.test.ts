import { describe, expect, test } from 'vitest';
import { k8sVariables } from '../../../src/cluster/resolve/pod-fields.ts';
import { appFinished, parsePod } from '../../../src/cluster/resources/pod.ts';
import { admit, catalogOf, logConfig, pod, running, served } from './support.ts';

const inputs = ({ pipelines }) =>
  Object.fromEntries(pipelines[0].sources.map((source) => [source.container, source.inputs]));
const containersOf = (result) => Object.keys(inputs(result));

describe('an edit under a running Pod', () => {
  const container = { volumeMounts: [{ name: 'other', mountPath: '/other' }] };
  const injected = admit(pod({ container, volumes: [{ name: 'other', emptyDir: {} }] })).pod;
  const edited = (paths) => running(injected, catalogOf([logConfig({ paths })]));

  test('reaches a new path under a mount, and stdout, at once', () => {
    const result = edited(['/logs/new/*.txt', 'stdout']);
    expect(inputs(result).app).toEqual([
      { kind: 'files', paths: ['/logs/new/*.txt'], root: '/tailcar/logs/app', durable: [] },
      { kind: 'relay' },
    ]);
    expect(result.notes).toEqual([]);
  });

  test.each([
    ['/var/log/new/*.log', 'needs-restart'],
    ['/other/*.log', 'needs-restart'],
    ['/app/*.log', 'unreadable-path'],
  ])('notes that %s is out of reach, and ships the rest', (path, kind) => {
    const result = edited(['/logs/*.log', path]);
    expect(inputs(result).app[0].paths).toEqual(['/logs/*.log']);
    expect(result.notes).toMatchObject([{ kind, ref: { name: 'web' }, message: expect.stringContaining(path) }]);
  });

  test('asks for no restart over a container that a later webhook added', () => {
    const meshed = structuredClone(injected);
    meshed.spec.containers.push({ name: 'proxy' });
    expect(running(meshed, catalogOf([logConfig()])).notes).toEqual([]);
  });
});

describe('containers', () => {
  const three = { containers: [{ name: 'app' }, { name: 'istio-proxy' }], initContainers: [{ name: 'init' }] };

  test.each([
    [{}, ['app', 'istio-proxy', 'init']],
    [{ containerName: 'init' }, ['init']],
    [{ excludeContainerPatterns: ['^istio', 'ni'] }, ['app']],
    [{ containerName: 'tailcar' }, []],
  ])('%j selects %j', (source, names) => {
    expect(containersOf(served(pod(three), catalogOf([logConfig({ source })])))).toEqual(names);
  });

  test('files that two containers share are read once', () => {
    const sharing = (subPath, paths, mountPath = '/logs') => {
      const containers = ['a', 'b'].map((name) => ({
        name,
        volumeMounts: [{ name: 'own', mountPath, subPath: subPath(name) }],
      }));
      return served(pod({ containers, volumes: [{ name: 'own', emptyDir: {} }] }), catalogOf([logConfig({ paths })]));
    };
    expect(containersOf(sharing(() => 'same'))).toEqual(['a']);
    expect(containersOf(sharing((name) => name))).toEqual(['a', 'b']);
    const nested = sharing(() => 'same', ['/logs/**/*.log'], '/logs/a.b');
    expect(nested.pipelines[0].sources.map(({ options }) => options.excludeFiles)).toEqual([
      undefined,
      ['^/logs/a\\.b(/|$)'],
    ]);
  });

  test('a container’s own filesystem is read without its secrets', () => {
    const shape = {
      options: { 'rootfs-collection-enabled': 'true' },
      container: { volumeMounts: [{ name: 'tls', mountPath: '/app/tls' }] },
      volumes: [{ name: 'tls', secret: { secretName: 'tls' } }],
    };
    expect(inputs(served(pod(shape), catalogOf([logConfig({ paths: ['/app/**', '/proc/1/environ'] })]))).app).toEqual([
      { kind: 'rootfs', paths: ['/app/**'], hidden: ['/proc', '/sys', '/dev', '/app/tls'] },
    ]);
  });

  test.each([
    ['Always', 0, false],
    ['Never', undefined, false],
    ['Never', 1, true],
    ['OnFailure', 1, false],
    ['OnFailure', 0, true],
  ])('with restartPolicy %s and exit code %s, finished is %s', (restartPolicy, exitCode, finished) => {
    const status = {
      containerStatuses: [{ name: 'app', state: exitCode === undefined ? {} : { terminated: { exitCode } } }],
    };
    expect(appFinished(parsePod(admit(pod({ restartPolicy, status, options: { mode: 'plain' } })).pod))).toBe(finished);
  });
});

describe('metadata', () => {
  const started = {
    nodeName: 'n1',
    metadata: {
      uid: 'u1',
      labels: { app: 'web', 'app.kubernetes.io/name': 'shop' },
      annotations: { 'team/owner': 'a' },
      ownerReferences: [{ kind: 'StatefulSet', name: 'web', controller: true }],
    },
    container: {
      env: [
        { name: 'ZONE', value: 'eu' },
        { name: 'KEY', valueFrom: { secretKeyRef: { name: 's', key: 'k' } } },
      ],
    },
    status: {
      podIP: '192.0.2.2',
      hostIP: '192.0.2.1',
      containerStatuses: [{ name: 'app', containerID: 'containerd://abc' }],
    },
  };
  const sourcesOf = (config, defaults = {}, shape = started) =>
    served(pod(shape), catalogOf([logConfig(config)], { defaults: { typePodFields: {}, ...defaults } })).pipelines[0]
      .sources;
  const fieldsOf = (...args) => sourcesOf(...args)[0].options.fields;

  test('has every variable', () => {
    const typePodFields = Object.fromEntries([...k8sVariables.keys()].map((name) => [name, `\${_k8s.${name}}`]));
    expect(fieldsOf({ source: { typePodFields } })).toEqual({
      'pod.name': 'web-0',
      'pod.namespace': 'shop',
      'pod.uid': 'u1',
      'pod.ip': '192.0.2.2',
      'pod.container.name': 'app',
      'pod.container.image': 'shop:1',
      'pod.container.id': 'abc',
      'node.name': 'n1',
      'node.ip': '192.0.2.1',
      logconfig: 'web',
      clusterlogconfig: '',
      'workload.kind': 'StatefulSet',
      'workload.name': 'web',
    });
  });

  test('a source waits for its container’s id, unless the Pod may end first', () => {
    const config = { source: { typePodFields: { id: '${_k8s.pod.container.id}' } } };
    expect(sourcesOf(config, {}, {})).toEqual([]);
    expect(fieldsOf(config, {}, { restartPolicy: 'Never' })).toEqual({ id: '' });
  });

  test('later kinds win, and empty ones can be left out', () => {
    const matchFields = {
      labelKey: ['app', 'absent'],
      env: ['*'],
      reformatKeys: { annotation: [{ regex: '^team/(.*)', replace: 'team_${1}' }] },
    };
    const source = {
      fields: { own: 1, app: 'own', pod: 'own' },
      typePodFields: { pod: 'is ${_k8s.pod.name}' },
      matchFields,
    };
    const filled = { own: 1, app: 'web', pod: 'is web-0', ZONE: 'eu', team_owner: 'a' };
    expect(fieldsOf({ source }, { typePodFields: { pod: 'default' } })).toEqual({ ...filled, absent: '', KEY: '' });
    expect(fieldsOf({ source }, { fieldsOmitEmpty: true })).toEqual(filled);
  });

  test.each([
    ['dev', undefined, 'app.kubernetes.io/name'],
    ['dev', true, 'app_kubernetes_io/name'],
    ['elasticsearch', undefined, 'app_kubernetes_io/name'],
    ['elasticsearch', false, 'app.kubernetes.io/name'],
  ])('with a %s sink and replaceDots %s, the key is %s', (type, replaceDots, key) => {
    const sink = type === 'dev' ? { type } : { type, hosts: ['es'], index: 'a' };
    expect(fieldsOf({ sink, source: { matchFields: { labelKey: ['*'], replaceDots } } })).toEqual({
      app: 'web',
      [key]: 'shop',
    });
  });
});
