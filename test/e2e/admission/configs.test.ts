import { describe } from 'vitest';
import { k8sVariables } from '../../../src/cluster/resolve/pod-fields.ts';
import { api, hasSidecar, idle, kubectl, logConfig, release, search, shellPod, sink, test } from '../support/index.ts';
import { annotated, clusterConfig, config, container, expectLines, patientSink, workload } from './support.ts';

const hello = `echo hello >/logs/a.log; ${idle}`;

describe.concurrent('configs', () => {
  test('events carry the Pod’s metadata, and dotted labels do not clash', async ({ ns, expect }) => {
    const typePodFields = Object.fromEntries(
      [...k8sVariables.keys()].map((name) => [name.replaceAll('.', '_'), `\${_k8s.${name}}`]),
    );
    const matchFields = { labelKey: ['app', 'app.kubernetes.io/name'], annotationKey: ['owner'], env: ['ZONE'] };
    const write = (name) =>
      container(name, `echo ${name} >/logs/a.log; echo only ${name} >/logs/only.txt; ${idle}`, {
        env: [{ name: 'ZONE', value: 'eu' }],
      });
    const pod = shellPod('web', '', { containers: [write('app'), write('proxy')] });
    pod.metadata.labels['app.kubernetes.io/name'] = 'shop';
    pod.metadata.annotations.owner = 'team-a';
    const sources = [
      {
        type: 'file',
        name: 'all',
        paths: ['/logs/*.log'],
        excludeContainerPatterns: ['^pro'],
        typePodFields,
        matchFields,
      },
      { type: 'file', name: 'one', paths: ['/logs/*.txt'], containerName: 'proxy' },
    ];
    await ns.apply(logConfig('web', { sources, sink: patientSink(ns.name) }), workload('Deployment', pod));

    const event = (await expectLines(ns, ['app', 'only proxy'])).find(({ body }) => body === 'app');
    const [{ metadata, spec, status }] = await ns.pods();
    expect(Date.parse(event['@timestamp'])).toBeGreaterThan(0);
    expect(event.fields).toEqual({
      namespace: ns.name,
      nodename: spec.nodeName,
      podname: metadata.name,
      containername: 'app',
      pod_name: metadata.name,
      pod_namespace: ns.name,
      pod_uid: metadata.uid,
      pod_ip: status.podIP,
      pod_container_name: 'app',
      pod_container_image: spec.containers[0].image,
      pod_container_id: status.containerStatuses.find(({ name }) => name === 'app').containerID.split('//')[1],
      node_name: spec.nodeName,
      node_ip: status.hostIP,
      logconfig: 'web',
      clusterlogconfig: '',
      workload_kind: 'Deployment',
      workload_name: 'web',
      app: 'web',
      'app_kubernetes_io/name': 'shop',
      owner: 'team-a',
      ZONE: 'eu',
    });
  });

  test('exactly the configs that select a Pod apply to it', async ({ ns, expect }) => {
    await kubectl('label', '--overwrite', 'namespace', ns.name, 'sidecar.loggie.io/injection=all');
    const here = { namespaceSelector: [ns.name] };
    const overrider = config(ns, 'overrider', {}, { labelSelector: { app: 'web' } });
    overrider.metadata.annotations = {
      'logconfig.loggie.io/override': 'overridden',
      'clusterlogconfig.loggie.io/override': `${ns.name}-overridden`,
    };
    const configs = [
      overrider,
      config(ns, 'overridden', {}, { labelSelector: { app: 'web' } }),
      config(ns, 'any-app', {}, { labelSelector: { app: '*' } }),
      config(ns, 'any-tier', {}, { labelSelector: { tier: '*' } }),
      config(ns, 'other-cluster', {}, { cluster: 'other' }),
      clusterConfig(ns, 'overridden', { ...here, labelSelector: { app: 'web' } }),
      clusterConfig(ns, 'namespace', here),
      clusterConfig(ns, 'excluded', { ...here, excludeNamespaceSelector: [ns.name] }),
      clusterConfig(ns, 'workload', {
        type: 'workload',
        workloadSelector: [{ type: ['Deployment'], nameSelector: ['web'], ...here }],
      }),
      clusterConfig(ns, 'node', { type: 'node' }),
    ];
    for (const { metadata, spec } of configs) {
      spec.pipeline.sources = JSON.stringify([
        {
          type: 'file',
          name: 'app',
          paths: ['/logs/*.log'],
          fields: { by: metadata.name.replace(ns.name, 'cluster') },
        },
      ]);
    }
    const web = shellPod('web', `echo web >/logs/a.log; ${idle}`);
    web.metadata.annotations = {};
    const naming = annotated(shellPod('naming', `echo naming >/logs/a.log; ${idle}`), { logconfigs: 'any-tier' });
    const { stderr } = await ns.apply(...configs, workload('Deployment', web), naming);

    expect(stderr).toContain('a sidecar does not serve type "node"');
    await expect
      .poll(async () => (await search(ns.name)).map(({ body, fields }) => `${body} ${fields.by}`).sort())
      .toEqual([
        'naming any-tier',
        'naming cluster-namespace',
        'web any-app',
        'web cluster-namespace',
        'web cluster-workload',
        'web overrider',
      ]);
    expect(hasSidecar(await ns.admit(annotated(shellPod('out', idle), { inject: 'false' })))).toBe(false);
  });

  test('secrets reach a running sidecar but not its spec, until the Sink stops allowing the namespace', async ({
    ns,
    expect,
  }) => {
    const secrets = `/api/v1/namespaces/${release.namespace}/secrets`;
    const central = (index) => ({
      metadata: { name: ns.name, labels: { 'sidecar.loggie.io/secret': 'true' } },
      stringData: { index },
    });
    const allowing = (namespace) => {
      const object = sink(ns.name, patientSink(`\${_secret.${ns.name}.index}-\${_env.TEAM}`));
      return { ...object, spec: { ...object.spec, allowedNamespaces: [namespace] } };
    };
    const own = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'team' }, stringData: { TEAM: 'blue' } };
    const web = logConfig('web', {
      sources: [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }],
      sinkRef: ns.name,
    });
    const pod = annotated(shellPod('web', hello), {
      'env-from-secrets': 'team,absent',
      'mount-secrets': 'team,absent',
    });
    const bodies = async (index) => (await search(index)).map(({ body }) => body);
    await api('POST', secrets, central(`${ns.name}-first`));
    try {
      await ns.apply(own, allowing(ns.name), web, pod);
      await expect.poll(() => bodies(`${ns.name}-first-blue`)).toEqual(['hello']);
      expect(JSON.stringify(await ns.pod('web'))).not.toMatch(/-first|blue/);
      expect(await ns.exec('web', 'tailcar', 'cat /tailcar/secrets/team/TEAM')).toBe('blue');

      await api('PUT', `${secrets}/${ns.name}`, central(`${ns.name}-second`));
      await ns.exec('web', 'app', '(while sleep 0.5; do echo later; done >>/logs/a.log) >/dev/null 2>&1 &');
      await expect.poll(() => bodies(`${ns.name}-second-blue`)).toContain('later');
      expect(await bodies(`${ns.name}-second-blue`)).not.toContain('hello');

      await ns.apply(allowing('another'));
      await expect.poll(() => ns.podRequest('web', 29196, '/status')).not.toContain(`${ns.name}-web`);
    } finally {
      await api('DELETE', `${secrets}/${ns.name}`);
    }
  });
});
