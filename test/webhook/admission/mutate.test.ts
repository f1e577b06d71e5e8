import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../support/property.ts';
import { admit, catalogOf, clusterLogConfig, enforce, logConfig, pod, running, sink } from './support.ts';

const labelled = (value) => ({ labels: value ? { 'sidecar.loggie.io/injection': value } : {} });
const withPaths = (paths, values) => catalogOf([logConfig({ paths })], values);

describe('who is injected', () => {
  test.each([
    ['enabled', 'true', undefined, false],
    ['enabled', undefined, 'not-annotated', true],
    ['enabled', 'yes', 'not-annotated', true],
    ['enabled', 'false', 'opted-out', false],
    ['all', undefined, undefined, false],
    ['all', 'false', 'opted-out', false],
    [undefined, 'true', 'namespace-not-enabled', true],
    [undefined, undefined, 'namespace-not-enabled', false],
  ])('label %s, annotation %s', (label, inject, reason, warns) => {
    const result = admit(pod({ options: { inject } }), undefined, labelled(label));
    expect([result.reason, result.warnings.length > 0]).toEqual([reason, warns]);
  });

  test.each([
    ['mirror-pod', { metadata: { annotations: { 'kubernetes.io/config.mirror': 'x' } } }],
    ['windows', { os: { name: 'windows' } }],
    ['windows', { nodeSelector: { 'kubernetes.io/os': 'windows' } }],
    ['name-taken', { container: { name: 'tailcar' } }],
    ['no-config', { metadata: { namespace: 'elsewhere' } }],
    ['unreadable-pod', { containers: [] }],
  ])('says why it skips: %s', (reason, shape) => {
    const result = admit(pod(shape));
    expect(result.reason).toBe(reason);
    expect(result.warnings[0]).toBe(`tailcar: no sidecar injected: ${result.message}`);
  });

  test('a broken config is named, and holds back neither the Pod nor another config', () => {
    const broken = logConfig({ name: 'broken', sources: '- [' });
    expect(admit(pod(), catalogOf([broken]))).toMatchObject({ reason: 'config-unusable' });
    const result = admit(pod(), catalogOf([broken, logConfig()]));
    expect(result.outcome).toBe('injected');
    expect(result.said).toContain('LogConfig shop/broken cannot run: spec.pipeline.sources (line 1)');
  });

  test('a Pod that comes before its Sink ships once the Sink is there', () => {
    const catalog = catalogOf([logConfig({ sinkRef: 'late' })]);
    const result = admit(pod(), catalog);
    expect(result.said).toContain('there is no Sink "late"');
    catalog.set(sink('late'));
    expect(running(result.pod, catalog)).toMatchObject({ pipelines: [{ sources: [{ container: 'app' }] }], notes: [] });
  });

  test('restores a restartPolicy that another webhook stripped', () => {
    const injected = admit(pod()).pod;
    const stripped = structuredClone(injected);
    delete stripped.spec.initContainers[0].restartPolicy;
    expect(admit(stripped).pod).toEqual(injected);
  });

  test.each([
    ['cpu-limit', 'lots', '"lots" is not a quantity'],
    ['memory-limit', '1Mi', 'less than the 64Mi'],
    ['run-as-user', '-1', '"-1" is not a number'],
    ['image', 'a b', 'not an image name'],
    ['log-level', 'debgu', 'did you mean "debug"'],
    ['mount-secrets', '../x', 'not an object name'],
    ['log-levl', 'debug', 'did you mean "log-level"'],
  ])('names the bad annotation %s and goes on without it', (key, value, why) => {
    const result = admit(pod({ options: { [key]: value } }));
    expect(result.warnings).toEqual([expect.stringContaining(`sidecar.loggie.io/${key} `)]);
    expect(result.said).toContain(why);
    expect(result.pod.spec).toEqual(admit(pod()).pod.spec);
  });

  test('keeps warnings within what the API server passes on', () => {
    const options = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`unknown-${index}\n`, 'x']));
    const { warnings } = admit(pod({ options }));
    expect(warnings.join('').length).toBeLessThan(4096);
    expect(warnings.join('')).not.toContain('\n');
    expect(warnings.at(-1)).toMatch(/\d+ more warnings/);
  });
});

describe('mounts', () => {
  const appPaths = (result) => (result.pod.spec.containers[0].volumeMounts ?? []).map(({ mountPath }) => mountPath);

  test.each([
    [
      ['/var/log/a/*.log', '/var/lib/b/logs/*.log'],
      ['/var/log/a', '/var/lib/b/logs'],
    ],
    [['/var/log/{a,b}/*.log'], ['/var/log/a', '/var/log/b']],
    [['/logs/{a,b}.log'], ['/logs']],
    [
      ['/logs/a/x.log', '/logs/**/*.log'],
      ['/logs', '/logs/a'],
    ],
    [
      ['/opt/shop/accessLogs/*', '/tmp/shop/*.log'],
      ['/tmp/shop', '/opt/shop/accessLogs'],
    ],
  ])('%j is mounted at %j', (paths, directories) => {
    const result = admit(pod(), withPaths(paths));
    expect([appPaths(result), result.warnings]).toEqual([directories, []]);
  });

  test.each([
    ['/*.log', {}],
    ['/app/*.log', {}],
    ['/etc/logs/*.log', {}],
    ['/usr/local/tomcat/**/*.log', {}],
    ['/opt/catalog/*.log', {}],
    ['/var/*/x.log', {}],
    ['/shop/*.log', { workingDir: '/shop/bin/' }],
    ['/shop/*.log', { command: ['/shop/server'] }],
    ['/shop/*.log', { command: ['node'], args: ['/shop/main.js'] }],
  ])('never mounts over %s, and names the option that helps', (path, container) => {
    const result = admit(pod({ container }), withPaths([path]));
    expect(appPaths(result)).toEqual([]);
    expect(result.said).toContain('rootFsCollectionEnabled');
  });

  test.each(['/var/log', '/data'])(
    'warns that mounting %s may hide files, and leaves init containers alone',
    (directory) => {
      const result = admit(pod({ initContainers: [{ name: 'seed' }] }), withPaths([`${directory}/*.log`]));
      expect(appPaths(result)).toEqual([directory]);
      expect(result.said).toContain(`hides what the image of container "app" has in ${directory}`);
      expect(result.pod.spec.initContainers[1]).toEqual({ name: 'seed' });
    },
  );

  test.each([
    { secret: { secretName: 's' } },
    { configMap: { name: 'c' } },
    { projected: { sources: [] } },
    { csi: { driver: 'secrets-store.csi.k8s.io', readOnly: true } },
  ])('never hands the sidecar %j', (source) => {
    const shape = {
      container: { volumeMounts: [{ name: 'private', mountPath: '/logs' }] },
      volumes: [{ name: 'private', ...source }],
    };
    const result = admit(pod({ ...shape, options: { 'rootfs-collection-enabled': 'true' } }));
    expect(result.logMounts).toEqual([]);
    expect(result.pod.spec.shareProcessNamespace).toBeUndefined();
    expect(result.said).toContain('which the sidecar is never given');
  });

  test.each([
    ['an emptyDir', { emptyDir: {} }, {}, {}, true],
    ['an emptyDir that is cleaned', { emptyDir: {} }, { cleanFiles: { maxHistoryDays: 1 } }, {}, undefined],
    ['a claim', { persistentVolumeClaim: { claimName: 'c' } }, {}, {}, undefined],
    ['a read-only claim', { persistentVolumeClaim: { claimName: 'c', readOnly: true } }, {}, {}, true],
    [
      'a claim without durable offsets',
      { persistentVolumeClaim: { claimName: 'c' } },
      {},
      { 'durable-offsets': 'false' },
      true,
    ],
  ])('mirrors %s', (_, volume, source, options, readOnly) => {
    const container = { volumeMounts: [{ name: 'own', mountPath: '/logs/', subPath: 'web' }] };
    const result = admit(
      pod({ container, options, volumes: [{ name: 'own', ...volume }] }),
      catalogOf([logConfig({ source })]),
    );
    expect(result.logMounts).toEqual([{ name: 'own', mountPath: '/tailcar/logs/app/logs', subPath: 'web', readOnly }]);
  });

  test('leaves a mount writable when the runtime must create a mount point in it', () => {
    const { logMounts } = admit(pod(), withPaths(['/logs/*.log', '/logs/a/*.log']));
    expect(logMounts.map(({ readOnly }) => readOnly)).toEqual([undefined, true]);
  });

  test('gives each container its own meaning of a subPathExpr', () => {
    const volumeMounts = [{ name: 'own', mountPath: '/logs', subPathExpr: '$(DIR)' }];
    const containers = [
      { name: 'a', volumeMounts, env: [{ name: 'DIR', value: 'a' }] },
      {
        name: 'b',
        volumeMounts,
        env: [
          { name: 'PATH', value: 'b' },
          { name: 'DIR', value: 'x/$(PATH)' },
        ],
      },
      { name: 'c', volumeMounts, envFrom: [{ configMapRef: { name: 'dirs' } }] },
    ];
    const { sidecar, logMounts } = admit(pod({ containers, volumes: [{ name: 'own', emptyDir: {} }] }));
    expect(logMounts.map(({ subPathExpr }) => subPathExpr)).toEqual(['$(DIR)', '$(MOUNT1_DIR)', '$(MOUNT3_DIR)']);
    expect(sidecar.env.filter(({ name }) => !name.startsWith('TAILCAR_'))).toEqual([
      { name: 'DIR', value: 'a' },
      { name: 'MOUNT1_PATH', value: 'b' },
      { name: 'MOUNT1_DIR', value: 'x/$(MOUNT1_PATH)' },
      { name: 'MOUNT3_DIR', valueFrom: { configMapKeyRef: { name: 'dirs', key: 'DIR', optional: true } } },
    ]);
  });

  test('limits the size of its emptyDir and the number of mounts', () => {
    const sources = ['a', 'b'].map((name) => ({
      type: 'file',
      name,
      paths: Array.from({ length: 40 }, (_, n) => `/logs/${name}${n}/*`),
    }));
    const result = admit(pod({ options: { 'log-volume-size-limit': '1Gi' } }), catalogOf([logConfig({ sources })]));
    expect(result.pod.spec.volumes).toContainEqual({ name: 'tailcar-logs', emptyDir: { sizeLimit: '1Gi' } });
    expect(result.logMounts).toHaveLength(64);
    expect(result.said).toContain('at most 64 log mounts');
  });
});

describe('the rest of the Pod', () => {
  const order = (result) => result.pod.spec.initContainers.map(({ name }) => name);

  test('starts after the mesh proxy and before the app’s init containers', () => {
    const initContainers = [
      { name: 'istio-init' },
      { name: 'istio-proxy', restartPolicy: 'Always' },
      { name: 'migrate' },
    ];
    expect(order(admit(pod({ initContainers })))).toEqual(['istio-init', 'istio-proxy', 'tailcar', 'migrate']);
  });

  test('starts after an init container that may create a mirrored sub-path', () => {
    const initContainers = [
      { name: 'mkdir', volumeMounts: [{ name: 'own', mountPath: '/volume' }] },
      { name: 'later' },
    ];
    const container = { volumeMounts: [{ name: 'own', mountPath: '/logs', subPath: 'logs' }] };
    expect(order(admit(pod({ initContainers, container, volumes: [{ name: 'own' }] })))).toEqual([
      'mkdir',
      'tailcar',
      'later',
    ]);
  });

  test('adds to what the Pod has, and takes none of its names or ports', () => {
    const evictable = 'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes';
    const { pod: result, sidecar } = admit(
      pod({
        metadata: { annotations: { [evictable]: 'cache', 'kubectl.kubernetes.io/default-container': 'other' } },
        container: { ports: [{ containerPort: 29196 }], livenessProbe: { httpGet: { port: 29197 } } },
        volumes: [{ name: 'tailcar-state' }, { name: 'cache' }],
        imagePullSecrets: [{ name: 'own' }, { name: 'both' }],
      }),
      withPaths(['stdout'], { sidecar: { imagePullSecrets: [{ name: 'both' }, { name: 'ours' }] } }),
    );
    expect(result.metadata.annotations).toMatchObject({
      [evictable]: 'cache,tailcar-state-2',
      'kubectl.kubernetes.io/default-container': 'other',
    });
    expect(result.spec.imagePullSecrets.map(({ name }) => name)).toEqual(['own', 'both', 'ours']);
    expect(sidecar.ports[0].containerPort).toBe(29198);
  });

  test('on the host network takes no port, and finds the Services without the cluster’s DNS', () => {
    const serviceAddresses = { 'tailcar.tailcar-system.svc': '192.0.2.1' };
    const result = admit(pod({ hostNetwork: true }), undefined, {}, { serviceAddresses });
    expect(result.sidecar.ports).toBeUndefined();
    expect(result.pod.spec.hostAliases).toEqual([{ ip: '192.0.2.1', hostnames: ['tailcar.tailcar-system.svc'] }]);
    expect(result.said).toContain('must resolve tailcar-relay.tailcar-system.svc');
  });

  test('patches a Pod that has no metadata', () => {
    const result = admit({ spec: pod().spec }, catalogOf([clusterLogConfig()]), labelled('all'));
    expect(result.pod.metadata.annotations['kubectl.kubernetes.io/default-container']).toBe('app');
  });

  test('puts no password in the Pod', () => {
    const catalog = catalogOf([
      sink('es', { type: 'elasticsearch', hosts: ['es'], index: 'a', username: 'u', password: 'hunter2' }),
      logConfig({ sinkRef: 'es' }),
    ]);
    const result = admit(pod(), catalog);
    expect(result.outcome).toBe('injected');
    expect(JSON.stringify(result)).not.toContain('hunter2');
  });
});

describe('identity', () => {
  const ids = ({ sidecar }) => ['runAsUser', 'runAsGroup', 'runAsNonRoot'].map((key) => sidecar.securityContext[key]);
  const rootfs = { 'rootfs-collection-enabled': 'true' };

  test.each([
    [{}, [undefined, 0, true]],
    [
      { securityContext: { runAsUser: 7 }, container: { securityContext: { runAsUser: 8, runAsGroup: 9 } } },
      [8, 9, true],
    ],
    [{ securityContext: { runAsUser: 0 } }, [0, 0, false]],
    [{ securityContext: { runAsUser: 7 }, options: { 'run-as-user': '5', 'run-as-group': '6' } }, [5, 6, true]],
  ])('follows the app: %j', (shape, expected) => {
    expect(ids(admit(pod(shape)))).toEqual(expected);
  });

  test('warns when containers write as different users', () => {
    const containers = [1, 2].map((runAsUser) => ({ name: `c${runAsUser}`, securityContext: { runAsUser } }));
    expect(admit(pod({ containers })).said).toContain('cannot read private files of container "c2"');
  });

  test('asks for nothing that the Pod Security level forbids', () => {
    const options = { ...rootfs, 'run-as-user': '0', 'stdout-mode': 'node' };
    const catalog = withPaths(['stdout', '/logs/*.log']);
    const result = admit(pod({ options }), catalog, enforce('restricted'));
    expect(result.pod.spec).toEqual(admit(pod(), catalog).pod.spec);
    expect(result.warnings).toHaveLength(3);
    expect(admit(pod({ options }), catalog, enforce('baseline')).said).toContain('"baseline" forbids hostPath');
  });

  test.each([
    [{ runAsUser: 7, runAsGroup: 8 }, [7, 8, true], { drop: ['ALL'] }],
    [{}, [0, 0, false], undefined],
    [{ capabilities: { drop: ['ALL'], add: ['CHOWN'] } }, [0, 0, false], { drop: ['ALL'], add: ['CHOWN'] }],
    [{ capabilities: { add: ['CAP_SYS_ADMIN'] } }, [0, 0, false], { add: ['SYS_PTRACE'] }],
  ])('can open the filesystem of a container with %j', (securityContext, expected, capabilities) => {
    const result = admit(pod({ options: rootfs, container: { securityContext } }));
    expect([ids(result), result.sidecar.securityContext.capabilities]).toEqual([expected, capabilities]);
    expect([result.pod.spec.shareProcessNamespace, result.logMounts]).toEqual([true, []]);
  });

  test.each([{ hostPID: true }, { shareProcessNamespace: false }])('falls back on a volume with %j', (spec) => {
    const result = admit(pod({ options: rootfs, ...spec }));
    expect(result.pod.spec.shareProcessNamespace).toBe(spec.shareProcessNamespace);
    expect(result.logMounts).toHaveLength(1);
    expect(result.said).toContain(Object.keys(spec)[0]);
  });

  test('the chart’s rootFsCollectionEnabled serves only what cannot be mounted, and a Pod can decline it', () => {
    const shares = (path, options) =>
      admit(pod({ options }), withPaths([path], { rootFsCollectionEnabled: true })).pod.spec.shareProcessNamespace;
    expect(shares('/app/*.log')).toBe(true);
    expect(shares('/logs/*.log')).toBeUndefined();
    expect(shares('/app/*.log', { 'rootfs-collection-enabled': 'false' })).toBeUndefined();
  });
});

test('any Pod keeps all it had, stays valid, and needs no restart', () => {
  const directory = fc.constantFrom('/', '/logs', '/logs/a', '/var/log', '/var/log/x', '/data', '/app', '/app/logs');
  const mount = fc.record({
    name: fc.constantFrom('tailcar-logs', 'claim', 'secret'),
    mountPath: directory,
    subPath: fc.constantFrom(undefined, 'sub'),
  });
  const containers = (prefix, minLength) =>
    fc
      .array(fc.uniqueArray(mount, { selector: ({ mountPath }) => mountPath, maxLength: 3 }), {
        minLength,
        maxLength: 3,
      })
      .map((all) => all.map((volumeMounts, index) => ({ name: `${prefix}${index}`, volumeMounts })));
  const paths = fc.array(
    fc.tuple(directory, fc.constantFrom('/*.log', '/**/*.log', '/*/x.log')).map((parts) => parts.join('')),
    { minLength: 1, maxLength: 3 },
  );
  const volumes = [
    { name: 'tailcar-logs', emptyDir: {} },
    { name: 'claim', persistentVolumeClaim: { claimName: 'c' } },
    { name: 'secret', secret: { secretName: 's' } },
  ];

  const property = fc.property(
    containers('c', 1),
    containers('i', 0),
    paths,
    fc.constantFrom('true', 'false'),
    (apps, initContainers, globs, rootfs) => {
      const catalog = withPaths(globs);
      const result = admit(
        pod({ containers: apps, initContainers, volumes, options: { 'rootfs-collection-enabled': rootfs } }),
        catalog,
      );
      const { spec } = result.pod;
      const names = spec.volumes.map(({ name }) => name);
      expect(new Set(names).size).toBe(names.length);
      for (const { name, volumeMounts } of [...spec.containers, ...spec.initContainers]) {
        const before = [...apps, ...initContainers].find((one) => one.name === name)?.volumeMounts ?? [];
        expect(volumeMounts.slice(0, before.length)).toEqual(before);
        expect(new Set(volumeMounts.map(({ mountPath }) => mountPath)).size).toBe(volumeMounts.length);
        expect(names).toEqual(expect.arrayContaining(volumeMounts.map((one) => one.name)));
      }
      expect(result.sidecar.volumeMounts.map(({ name }) => name)).not.toContain('secret');
      expect(admit(result.pod, catalog).reason).toBe('already-injected');
      expect(running(result.pod, catalog).notes.filter(({ kind }) => kind === 'needs-restart')).toEqual([]);
    },
  );
  fc.assert(property, seeded(7, 150));
});
