import { describe, expect } from 'vitest';
import { api, hasSidecar, idle, kubectl, shellPod, test, waitFor } from '../support/index.ts';
import { annotated, config, container, expectLines, workload } from './support.ts';

const restricted = {
  runAsNonRoot: true,
  runAsUser: 4321,
  runAsGroup: 4321,
  seccompProfile: { type: 'RuntimeDefault' },
};
const locked = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
const small = { requests: { cpu: '20m', memory: '16Mi' }, limits: { cpu: '100m', memory: '32Mi' } };
const sidecarOf = ({ spec }) => spec.initContainers.find(({ name }) => name === 'tailcar');
const object = (kind, spec) => ({ apiVersion: 'v1', kind, metadata: { name: 'rules' }, spec });

describe.concurrent('Pods as they come', () => {
  test('a restricted Pod under a quota is admitted, and its 0600 files and init container’s logs arrive', async ({
    ns,
  }) => {
    await kubectl('label', 'namespace', ns.name, 'pod-security.kubernetes.io/enforce=restricted');
    const hard = { 'requests.cpu': '1', 'requests.memory': '1Gi', 'limits.cpu': '2', 'limits.memory': '1Gi' };
    const limits = [{ type: 'Container', max: { cpu: '600m', memory: '120Mi' }, maxLimitRequestRatio: { cpu: '20' } }];
    await ns.apply(
      object('ResourceQuota', { hard }),
      object('LimitRange', { limits }),
      config(ns, 'web', { paths: ['/logs/*.log', 'stdout'] }),
    );
    const extra = { securityContext: locked, resources: small };
    const pod = annotated(shellPod('web', ''), { 'stdout-mode': 'node' });
    pod.spec = {
      securityContext: restricted,
      initContainers: [container('init', 'echo init file >/logs/a.log; echo init stdout', extra)],
      containers: [container('app', `umask 077; echo private >/logs/a.log; ${idle}`, extra)],
    };
    await waitFor('the quota to be counted', () => ns.admit(pod).then(hasSidecar));

    const { stderr } = await ns.apply(pod);
    expect(stderr).toContain('"restricted" forbids hostPath');
    const events = await expectLines(ns, ['init file', 'init stdout', 'private']);
    expect(events.find(({ body }) => body === 'init file').fields.containername).toBe('init');
    const running = await ns.waitForPod('web');
    expect(sidecarOf(running).resources.limits).toEqual({ cpu: '600m', memory: '120Mi' });
    const apiToken = running.spec.volumes.find(({ name }) => name.startsWith('kube-api-access')).name;
    expect(sidecarOf(running).volumeMounts.map(({ name }) => name)).not.toContain(apiToken);
  });

  test('the API server admits every awkward Pod that it would admit without us', async ({ ns }) => {
    await ns.apply(config(ns, 'web', { paths: ['/logs/*.log', '/logs/a/*.log', 'stdout'] }));
    const admit = (spec, options = {}) => ns.admit(annotated(shellPod('web', idle, spec), options));
    const app = (extra) => ({ containers: [container('app', idle, extra)] });
    const rootfs = { 'rootfs-collection-enabled': 'true' };
    await waitFor('the config to be known', () => admit({}).then(hasSidecar));

    const guaranteed = await admit(app({ resources: { limits: { cpu: '1', memory: '64Mi' } } }));
    expect([hasSidecar(guaranteed), guaranteed.status.qosClass]).toEqual([true, 'Guaranteed']);
    const onHost = await admit({ hostNetwork: true });
    expect([sidecarOf(onHost).ports, onHost.spec.hostAliases.length]).toEqual([undefined, 2]);
    const sized = await admit(
      { imagePullSecrets: [{ name: 'own' }] },
      {
        'cpu-request': '2',
        'memory-limit': '1Gi',
        image: 'registry.example/tailcar:dev',
        'run-as-user': '77',
        'log-level': 'debug',
        'log-volume-size-limit': '5Mi',
      },
    );
    expect(sidecarOf(sized)).toMatchObject({
      image: 'registry.example/tailcar:dev',
      resources: { requests: { cpu: '2' }, limits: { memory: '1Gi' } },
      securityContext: { runAsUser: 77 },
      env: expect.arrayContaining([{ name: 'TAILCAR_LOG_LEVEL', value: 'debug' }]),
    });
    expect(sized.spec.volumes).toContainEqual({ name: 'tailcar-logs', emptyDir: { sizeLimit: '5Mi' } });

    for (const [spec, options] of [
      [
        {
          ...app({ resources: small }),
          resources: { requests: small.requests, limits: { cpu: '200m', memory: '100Mi' } },
        },
      ],
      [{ resources: { limits: { cpu: '200m', memory: '100Mi' } } }],
      [
        {
          ...app({ ports: [{ name: 'web', containerPort: 29196 }] }),
          volumes: [{ name: 'tailcar-state' }, { name: 'tailcar-logs' }],
        },
      ],
      [{ hostPID: true }, rootfs],
      [app({ securityContext: { capabilities: { add: ['CAP_SYS_ADMIN'] } } }), rootfs],
      [{}, { 'cpu-limit': '1m', 'memory-request': '1Ti', 'run-as-user': '99999999999', 'mount-secrets': 'a.b,c' }],
    ]) {
      expect(hasSidecar(await admit(spec, options)), JSON.stringify(spec)).toBe(true);
    }

    await kubectl('label', 'namespace', ns.name, 'pod-security.kubernetes.io/enforce=baseline');
    await waitFor('the level to be known', () =>
      admit({}, { ...rootfs, 'stdout-mode': 'node' }).then(({ spec }) =>
        spec.volumes.every(({ hostPath }) => !hostPath),
      ),
    );

    await ns.apply(object('ResourceQuota', { hard: { 'limits.memory': '40Mi' } }));
    await waitFor('a Pod that fits the quota only alone', () =>
      admit(app({ resources: small })).then((pod) => !hasSidecar(pod)),
    );
  });

  test.for(['native', 'plain'])('a 100 ms Job with a %s sidecar completes with all its lines', async (mode, { ns }) => {
    const script = 'seq 1 50 >/logs/job.log; sleep 0.1; printf last >>/logs/job.log';
    await ns.apply(
      config(ns, 'job'),
      workload('Job', annotated(shellPod('job', script, { restartPolicy: 'Never' }), { mode })),
    );
    const [pod] = await waitFor('the Job’s Pod', () => ns.pods().then((pods) => pods.length > 0 && pods));
    const { status } = await ns.waitForPod(pod.metadata.name, 'Succeeded');
    const statuses = mode === 'native' ? status.initContainerStatuses : status.containerStatuses;
    expect(statuses.find(({ name }) => name === 'tailcar').state.terminated.exitCode).toBe(0);
    await expectLines(ns, [...Array.from({ length: 50 }, (_, n) => String(n + 1)), 'last']);
  });

  test('a StatefulSet’s recreated Pod neither re-ships nor skips what is on its claim', async ({ ns }) => {
    const claim = { accessModes: ['ReadWriteOnce'], storageClassName: ns.name };
    const hostPath = { path: `/tmp/${ns.name}`, type: 'DirectoryOrCreate' };
    const volume = {
      ...object('PersistentVolume', { ...claim, capacity: { storage: '1Mi' }, hostPath }),
      metadata: { name: ns.name },
    };
    // A host directory ignores fsGroup, so the app runs as its owner.
    const pod = shellPod('db', '', { securityContext: { runAsUser: 0 } });
    const script =
      'mkdir -p /data/logs; n=$(cat /data/runs || echo 0); n=$((n + 1)); echo $n >/data/runs; echo "start $n" >>/data/logs/db.log';
    const stop = `trap 'echo "stop $n" >>/data/logs/db.log; exit 0' TERM`;
    pod.spec.containers = [
      container('app', `${script}; ${stop}; ${idle}`, { volumeMounts: [{ name: 'data', mountPath: '/data' }] }),
    ];
    const volumeClaimTemplates = [
      { metadata: { name: 'data' }, spec: { ...claim, resources: { requests: { storage: '1Mi' } } } },
    ];
    try {
      await ns.apply(
        volume,
        config(ns, 'db', { paths: ['/data/logs/*.log'] }),
        workload('StatefulSet', pod, { volumeClaimTemplates }),
      );
      await expectLines(ns, ['start 1']);
      await api('DELETE', `/api/v1/namespaces/${ns.name}/pods/db-0`);
      await expectLines(ns, ['start 1', 'stop 1', 'start 2']);
    } finally {
      await api('DELETE', `/api/v1/persistentvolumes/${ns.name}`);
    }
  });

  test('nested directories and an init container’s own mkdir leave the app working', async ({ ns }) => {
    const pod = shellPod('web', '', {
      volumes: [
        { name: 'own', emptyDir: {} },
        { name: 'inner', emptyDir: {} },
      ],
      initContainers: [
        container('prepare', 'mkdir /volume/logs', { volumeMounts: [{ name: 'own', mountPath: '/volume' }] }),
      ],
      containers: [
        container('app', `echo outer >/logs/a.log; echo inner >/logs/inner/a.log; ${idle}`, {
          volumeMounts: [
            { name: 'own', mountPath: '/logs', subPath: 'logs' },
            { name: 'inner', mountPath: '/logs/inner' },
          ],
        }),
        container('reader', idle, { volumeMounts: [{ name: 'own', mountPath: '/logs', subPath: 'logs' }] }),
      ],
    });
    const { stderr } = await ns.apply(
      config(ns, 'web', { paths: ['/logs/**/*.log'] }),
      annotated(pod, { 'cpu-limit': 'lots' }),
    );
    expect(stderr).toContain('annotation sidecar.loggie.io/cpu-limit is ignored');
    await expectLines(ns, ['outer', 'inner']);
    expect(await ns.kubectl('exec', 'web', '--', 'cat', '/logs/inner/a.log')).toContain('inner');
  });
});
