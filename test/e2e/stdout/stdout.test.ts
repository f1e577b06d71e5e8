import { describe } from 'vitest';
import { api, idle, kubectl, release, search, test, waitFor } from '../support/index.ts';
import {
  appPod,
  arrival,
  bodies,
  configure,
  container,
  countRun,
  expectExactly,
  expectTicks,
  letGo,
  modes,
  numbered,
  print,
  ticker,
  untilGo,
  withRunCounter,
} from './apps.ts';

const stdout = [{ paths: ['stdout'] }];

describe.concurrent.for(modes)('stdout in %s mode', (mode) => {
  const pod = (script, spec = {}) => appPod(script, { 'stdout-mode': mode }, spec);

  test("goes beside files, per container, with multi and interceptors on the app's own text", async ({
    ns,
    expect,
  }) => {
    await configure(
      ns,
      [
        {
          paths: ['stdout', '/logs/*.log'],
          excludeContainerPatterns: ['^noisy$'],
          multi: { active: true, pattern: '^\\S' },
        },
      ],
      {
        interceptors: [
          {
            type: 'transformer',
            actions: [{ action: 'replaceRegex(body)', expression: '^card \\d+$', replace: 'card ***' }],
          },
        ],
      },
    );
    const manifest = pod(
      `printf 'Exception\\n  at one\\n  at two\\ncard 4111\\n'; printf '%040000d\\n' 0; echo filed > /logs/a.log; ${idle}`,
      { initContainers: [container('setup', 'echo migrated')] },
    );
    manifest.spec.containers.push(
      container('worker', `echo größe >&2; ${idle}`),
      container('noisy', `echo noise; ${idle}`),
    );
    await ns.apply(manifest);
    const arrived = async () =>
      (await search(ns.name)).map(({ fields, body }) => `${fields.containername}: ${body}`).sort();
    await expect
      .poll(arrived)
      .toEqual([
        `app: ${'0'.repeat(40_000)}`,
        'app: Exception\n  at one\n  at two',
        'app: card ***',
        'app: filed',
        'setup: migrated',
        'worker: größe',
      ]);
    const { spec } = await ns.pod('app');
    expect(spec.volumes.some((volume) => volume.hostPath)).toBe(mode === 'node');
  });

  test('a crash loop loses and repeats nothing', async ({ ns }) => {
    await configure(ns, stdout);
    const script = `${countRun}; ${print('run $run line', 200)}
      [ $run = 1 ] && ${untilGo}; [ $run = 3 ] && { ${idle}; }; printf "panic $run"; exit 1`;
    await ns.apply(withRunCounter(pod(script)));
    await arrival(ns, 'run 1 line 200');
    await letGo(ns).catch(() => {});
    await expectExactly(ns, [...[1, 2, 3].flatMap((run) => numbered(`run ${run} line`, 200)), 'panic 1', 'panic 2']);
  });

  test("the kubelet's rotation loses and repeats nothing", async ({ ns }) => {
    // The padding fills the node's file past 10 MiB, and is cut off before it is shipped.
    const actions = [{ action: 'replaceRegex(body)', expression: ' 0+$', replace: 'x' }];
    await configure(ns, stdout, { interceptors: [{ type: 'transformer', actions }] });
    const fill = `${print('fill', 1100)} | sed "s/$/ $(printf '%010000d' 0)/"`;
    await ns.apply(pod(`echo ready; ${untilGo}; rm /tmp/go; ${fill}; ${ticker}; ${idle}`));
    await arrival(ns, 'ready');
    await letGo(ns);
    const head = `/api/v1/namespaces/${ns.name}/pods/app/log?container=app&limitBytes=4`;
    await waitFor('the rotation', async () => (await api('GET', head)) === 'tick');
    await expectTicks(ns, ['ready', ...numbered('fill', 1100).map((line) => `${line}x`)]);
  });

  test('what the app prints while its Pod is deleted arrives, and the Pod does not linger', async ({ ns, expect }) => {
    await configure(ns, stdout);
    const farewell = 'for n in $(seq 30); do echo "bye $n"; sleep 0.1; done; printf last; exit 0';
    await ns.apply(pod(`trap '${farewell}' TERM; echo ready; ${idle}`, { terminationGracePeriodSeconds: 3600 }));
    await arrival(ns, 'ready');
    await api('DELETE', `/api/v1/namespaces/${ns.name}/pods/app`);
    await expect.poll(() => ns.pods()).toEqual([]);
    expect(await bodies(ns)).toEqual(['ready', ...numbered('bye', 30), 'last'].sort());
  });

  test('a Job of 100 ms completes with all its lines', async ({ ns, expect }) => {
    await configure(ns, stdout);
    const { metadata, spec } = pod(`${print('line', 500)}; sleep 0.1; printf done`, {
      restartPolicy: 'Never',
      terminationGracePeriodSeconds: 3600,
    });
    await ns.apply({
      apiVersion: 'batch/v1',
      kind: 'Job',
      metadata: { name: 'app' },
      spec: { template: { metadata, spec } },
    });
    await expect.poll(async () => (await ns.pods())[0]?.status.phase).toBe('Succeeded');
    expect(await bodies(ns)).toEqual([...numbered('line', 500), 'done'].sort());
  });
});

test.concurrent('a restricted Pod with no API token uses the relay, even if it asks for node mode', async ({
  ns,
  expect,
}) => {
  await kubectl('label', 'namespace', ns.name, 'pod-security.kubernetes.io/enforce=restricted');
  await configure(ns, stdout);
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
  const spec = {
    automountServiceAccountToken: false,
    securityContext: { runAsNonRoot: true, runAsUser: 1000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [container('app', `echo hello; ${idle}`, { securityContext })],
  };
  const { stderr } = await ns.apply(appPod('', { 'stdout-mode': 'node' }, spec));
  expect(stderr).toMatch(/Warning: .*relay/);
  await expectExactly(ns, ['hello']);
});

test.concurrent('only the relay may read logs', async ({ expect }) => {
  const mayRead = (account) =>
    kubectl(
      'auth',
      'can-i',
      'get',
      'pods',
      '--subresource=log',
      '-A',
      `--as=system:serviceaccount:${release.namespace}:${account}`,
    ).catch(({ stdout }) => stdout);
  expect([await mayRead(`${release.name}-relay`), await mayRead(release.name)]).toEqual(['yes', 'no']);
});
