import { describe } from 'vitest';
import { idle, kubectl, test } from '../support/index.ts';
import {
  appPod,
  arrival,
  bodies,
  configure,
  container,
  countRun,
  expectExactly,
  letGo,
  numbered,
  print,
  untilGo,
  withRunCounter,
} from './apps.ts';

const on = { 'rootfs-collection-enabled': 'true' };
const inApp = [{ paths: ['/app/*.log'] }];

describe.concurrent("a container's own filesystem", () => {
  test('is followed through a restart, and drained after each exit', async ({ ns, expect }) => {
    await kubectl('label', 'namespace', ns.name, 'pod-security.kubernetes.io/enforce=baseline');
    await configure(ns, inApp);
    // The last file is written in the instant before the exit, and the first run fails.
    const script = `${countRun}; mkdir /app; echo "start $run" > /app/a.log; ${untilGo}
      ${print('run $run line', 2000)} > /app/last.log; exit $((2 - run))`;
    await ns.apply(withRunCounter(appPod(script, on, { restartPolicy: 'OnFailure' })));
    for (const run of [1, 2]) {
      await arrival(ns, `start ${run}`);
      await expect.poll(async () => (await ns.pod('app')).status.containerStatuses[0].restartCount).toBe(run - 1);
      // The exit may cut the command off.
      await letGo(ns).catch(() => {});
    }
    const { spec } = await ns.waitForPod('app', 'Succeeded');
    expect(await bodies(ns)).toEqual(
      [1, 2].flatMap((run) => [`start ${run}`, ...numbered(`run ${run} line`, 2000)]).sort(),
    );
    expect(spec.containers[0].volumeMounts.map(({ mountPath }) => mountPath)).not.toContain('/app');
  });

  test('never yields a Secret, a token or an environment, even through a link', async ({ ns, expect }) => {
    await configure(ns, [{ paths: ['/app/**/*.log', '/run/**', '/etc/private/*'] }]);
    const script = `cd /app; ln -s /app/keys/key.log direct.log; ln -s keys folder; ln -s ../etc/private/key.log relative.log
      ln -s /var/run/secrets/kubernetes.io/serviceaccount/namespace token.log; ln -s /proc/self/environ environment.log
      ln -s /proc/$$/root/app/keys/key.log through-proc.log; ln -s /tailcar/token/token sidecar.log
      echo linked > /elsewhere; ln -s /elsewhere harmless.log; ${untilGo}; echo plain > z.log`;
    const volumeMounts = ['/app/keys', '/etc/private'].map((mountPath) => ({ name: 'keys', mountPath }));
    await ns.apply(
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'keys' }, stringData: { 'key.log': 'hunter2\n' } },
      appPod('', on, {
        restartPolicy: 'Never',
        containers: [container('app', script, { volumeMounts })],
        volumes: [{ name: 'keys', secret: { secretName: 'keys' } }],
      }),
    );
    await arrival(ns, 'linked');
    await letGo(ns).catch(() => {});
    await ns.waitForPod('app', 'Succeeded');
    expect(await bodies(ns)).toEqual(['linked', 'plain']);
  });

  test("of a restricted Pod is read as the app's user, 0600 files too", async ({ ns }) => {
    await kubectl('label', 'namespace', ns.name, 'pod-security.kubernetes.io/enforce=restricted');
    await configure(ns, [{ paths: ['/tmp/*.log'] }]);
    const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
    await ns.apply(
      appPod('', on, {
        securityContext: {
          runAsNonRoot: true,
          runAsUser: 1234,
          runAsGroup: 5678,
          seccompProfile: { type: 'RuntimeDefault' },
        },
        containers: ['app', 'other'].map((name) =>
          container(name, `umask 077; echo "from ${name}" > /tmp/a.log; ${idle}`, { securityContext }),
        ),
      }),
    );
    await expectExactly(ns, ['from app', 'from other']);
  });

  test('is read when the app runs as a user that the Pod does not state', async ({ ns }) => {
    await configure(ns, [{ paths: ['/tmp/*.log'] }]);
    const script = `exec su node -c 'umask 077; id -u > /tmp/a.log; exec sleep 86400'`;
    await ns.apply(appPod(script, on));
    await expectExactly(ns, ['1000']);
  });

  test('that the sidecar may not open gets an error that says what to set', async ({ ns, expect }) => {
    await configure(ns, [{ paths: ['/tmp/*.log'] }]);
    // The image gives this user a group, which admission cannot see.
    await ns.apply(appPod(idle, on, { securityContext: { runAsUser: 1000 } }));
    await expect.poll(() => ns.logs('app').catch(() => '')).toContain('set runAsUser: 1000 and runAsGroup: 1000');
  });

  test('is off by default, and a path that needs it gets a warning that names it', async ({ ns, expect }) => {
    await configure(ns, inApp);
    const { stderr } = await ns.apply(appPod(idle));
    expect(stderr).toMatch(/Warning: .*\/app\/\*\.log.*rootFsCollectionEnabled/);
    expect((await ns.pod('app')).spec.shareProcessNamespace).toBeUndefined();
  });
});
